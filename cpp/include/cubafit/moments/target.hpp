#pragma once

#include <utility>
#include <vector>

#include "cubafit/problem/problem.hpp"

namespace cubafit::detail {

/// Quantities whose uncertainty is wanted: the model at new points, or a function of its
/// parameters.
struct Target {
  Target(const Problem& problem, Curve quantities) : curve(problem.adopt(std::move(quantities))) {
    Matrix gradients;
    curve.linearise(problem.estimate, value, gradients);
    inexact = inexactness(curve, problem.estimate, value, gradients);
    factor = product(gradients, problem.linear.root);
    linear_variance = squared_row_norms(factor);
    for (Index row = 0; row < rows(); ++row) {
      if (!std::isfinite(value[row])) {
        undefined.push_back(row);
      } else if (problem.linear.rank < gradients.cols() &&
                 problem.linear.is_blind_to(row_of(gradients, row))) {
        blind.push_back(row);
      }
      counts.push_back(std::isfinite(value[row]) && (blind.empty() || blind.back() != row));
    }
  }

  /// A few of the problem's own points, which show how nonlinear it is whatever the target.
  static Target probes(const Problem& problem) {
    const Curve& curve = problem.curve;
    return {problem, curve.kernel().opaque ? curve : curve.subset(spread(curve.n_points(), 24))};
  }

  [[nodiscard]] Index rows() const { return value.size(); }

  /// Whether a variance is more than rounding, and so has an error worth estimating.
  [[nodiscard]] bool is_resolved(Index row, double variance) const {
    return counts[row] && !(std::abs(variance) <= square(4 * inexact[row]));
  }

  Curve curve;
  Vector value, inexact;
  Matrix factor;  // factor · factorᵀ is the linearised covariance
  Vector linear_variance;
  /// Rows at which the model is not finite, and rows that the data say nothing about.
  Indices undefined, blind;
  std::vector<bool> counts;  // neither of the two
};

}  // namespace cubafit::detail
