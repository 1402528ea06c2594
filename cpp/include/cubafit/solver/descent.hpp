#pragma once

#include <functional>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// A least-squares problem in plain data, for an outside solver such as Ceres.
struct Descent {
  Index rows, p;
  const double *lower, *upper;
  int max_iterations;
  /// Writes the residuals and, unless it is null, their Jacobian by rows. Returns false where they
  /// are not finite. Its exceptions must reach the caller of the solver.
  std::function<bool(const double* params, double* residuals, double* jacobian)> evaluate;
};

/// Takes `params` downhill, within the bounds. The caller finishes, so that one stopping rule holds
/// for every solver.
using Descend = void (*)(const Descent& descent, double* params);

}  // namespace cubafit::detail
