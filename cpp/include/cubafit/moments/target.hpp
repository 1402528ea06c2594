#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/moments/target_precision.hpp"

namespace cubafit::detail {

/// Quantities whose uncertainty is wanted: the model at new points, or a function of its
/// parameters.
struct Target {
  Target(const Experiment& experiment, Curve quantities)
      : curve(experiment.adopt(std::move(quantities))), precision(experiment, curve) {
    // The size of the solver's error, as a share of the noise that eased weights stand for.
    constexpr double kSolverShare = 1e-3;
    constexpr double kLeastSize = 1e-150;
    const Linearisation& linear = experiment.linear;
    Matrix gradients;
    curve.linearise(experiment.estimate, value, gradients);
    inexact = curve.inexactness(experiment.estimate, value, gradients) + precision.error;
    has_one_slope = (gradients.array() != 0).rowwise().count() == 1;
    factor = linear.times(gradients, linear.true_root);
    linear_variance = factor.rowwise().squaredNorm();
    weighed_spread = linear_variance.cwiseSqrt();
    if (experiment.observations.eased.size() > 0) {
      weighed_spread = Matrix(gradients * linear.root).rowwise().norm();
      inexact += kSolverShare * (weighed_spread - linear_variance.cwiseSqrt()).cwiseMax(0);
    }
    unit = generate(rows(), [&](Index row) {
      const double size = std::abs(value[row]) + weighed_spread[row];
      return size > kLeastSize && std::isfinite(size) ? 1 / size : 1;
    });
    for (Index row = 0; row < rows(); ++row) {
      if (!std::isfinite(value[row])) {
        undefined.push_back(row);
      } else if (linear.rank < gradients.cols() && linear.is_blind_to(gradients.row(row))) {
        blind.push_back(row);
      }
      counts.push_back(std::isfinite(value[row]) && (blind.empty() || blind.back() != row));
    }
  }

  /// Up to `count` of the experiment's own points, which show how nonlinear it is.
  static Target probes(const Experiment& experiment, Index count = 24) {
    const Curve& own = experiment.curve;
    return {experiment, own.traits().pointwise ? own.at(spread(own.n_points(), count)) : own};
  }

  [[nodiscard]] Index rows() const { return value.size(); }

  /// Whether a variance is more than rounding, and so has an error worth estimating.
  [[nodiscard]] bool is_resolved(Index row, double variance) const {
    return counts[row] &&
           !(std::abs(variance) <= square(std::max(4 * inexact[row], precision.floor[row])));
  }

  Curve curve;
  TargetPrecision precision;
  Vector value, inexact;
  Matrix factor;  // factor · factorᵀ is the linearised covariance
  Vector linear_variance;
  /// Rows that depend on one parameter alone.
  Eigen::Array<bool, Eigen::Dynamic, 1> has_one_slope;
  /// The linearised standard deviation under the weights, which is larger only near a pin.
  Vector weighed_spread;
  /// About one over each row's size.
  Vector unit;
  /// Rows at which the model is not finite, and rows that the data say nothing about.
  Indices undefined, blind;
  std::vector<bool> counts;  // neither of the two
  /// Whether the user has chosen its points, so that messages can name their places.
  bool has_indices = true;
};

}  // namespace cubafit::detail
