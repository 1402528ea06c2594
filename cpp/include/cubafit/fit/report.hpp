#pragma once

#include <string>
#include <vector>

#include "cubafit/model/parameter_options.hpp"
#include "cubafit/observations/stated_noise.hpp"
#include "cubafit/solver/solver.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

/// The arguments of a fit besides its model and x, in plain data.
struct FitRequest {
  Table y, p0;
  const ParameterOptions& parameters;
  const StatedNoise& noise;
  Solver solver;
  const Indices& omit;
  const Progress& progress;
};

/// What a fit tells its user. A plan has no residuals.
struct FitReport {
  std::vector<std::string> names;
  Table params, covariance, sigma, residuals;
  double rss = 0;  // weighted by the noise as it was stated
  Index dof = 0;
  bool converged = true;
  Warnings warnings;
};

}  // namespace cubafit::detail
