#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/fit/experiment.hpp"

namespace cubafit::detail {

/// Quantities whose uncertainty is wanted: the model at new points, or a function of its
/// parameters.
struct Target {
  Target(const Experiment& experiment, Curve quantities)
      : curve(experiment.adopt(std::move(quantities))) {
    // The size of the solver's error, as a share of the noise that eased weights stand for.
    constexpr double kSolverShare = 1e-3;
    constexpr double kLeastSize = 1e-150;
    const Linearisation& linear = experiment.linear;
    Matrix gradients;
    curve.linearise(experiment.estimate, value, gradients);
    const Vector unseen = least_spread(experiment);
    if (curve.traits().adaptive && refine(gradients * linear.true_root, unseen))
      curve.linearise(experiment.estimate, value, gradients);
    inexact = curve.inexactness(experiment.estimate, value, gradients);
    integration_error = curve.integration_error();
    if (curve.traits().adaptive) {
      // On a plateau nothing moves but the error, which may be small at the estimate by chance.
      constexpr double kUsedShare = 0.1;
      noticeable_ = (kLastDigits * value.cwiseAbs()).cwiseMax(unseen);
      inexact = inexact.cwiseMax(integration_error)
                    .cwiseMax(kUsedShare * curve.effort().tolerance * value.cwiseAbs())
                    .cwiseMax(kNegligibleError * unseen);
    }
    factor = gradients * linear.true_root;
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

  /// The rows whose integration has an error that shows. That of the last digits is no matter.
  [[nodiscard]] Indices swamped() const {
    Indices found;
    for (Index row = 0; curve.traits().adaptive && row < rows(); ++row) {
      const double error = integration_error[row];
      if (error > kNoticeableError * weighed_spread[row] && error > noticeable_[row])
        found.push_back(row);
    }
    return found;
  }

  /// Whether a variance is more than rounding, and so has an error worth estimating.
  [[nodiscard]] bool is_resolved(Index row, double variance) const {
    return counts[row] && !(std::abs(variance) <= square(4 * inexact[row]));
  }

  Curve curve;
  Vector value, inexact, integration_error;
  Matrix factor;  // factor · factorᵀ is the linearised covariance
  Vector linear_variance;
  /// The linearised standard deviation under the weights, which is larger only near a pin.
  Vector weighed_spread;
  /// About one over each row's size.
  Vector unit;
  /// Rows at which the model is not finite, and rows that the data say nothing about.
  Indices undefined, blind;
  std::vector<bool> counts;  // neither of the two

 private:
  Vector noticeable_;

  /// Far enough out in a tail or on a plateau, no digit of a standard deviation matters.
  static constexpr double kUnseenShare = 1e-4;

  /// By the noise of each output. A function of the parameters has none.
  [[nodiscard]] Vector least_spread(const Experiment& experiment) const {
    const Observations& data = experiment.observations;
    if (!curve.traits().adaptive) return {};
    if (curve.points().rows() == 0 || curve.n_outputs() != data.n_outputs())
      return Vector::Zero(rows());
    const Vector least = data.cells.table(data.sigma, kInfinity).rowwise().minCoeff();
    return curve.cells().by_row(kUnseenShare * least.array().isFinite().select(least, 0));
  }

  /// A prediction may be far more certain than an observation, as in the tail of a decay.
  bool refine(const Matrix& linear_factor, const Vector& unseen) {
    Eigen::ArrayXd spread = linear_factor.rowwise().norm();
    spread = spread.isFinite().select(spread, 0);
    const Eigen::ArrayXd allowed =
        kNegligibleError * spread.max(kUnseenShare * spread.maxCoeff()).max(unseen.array());
    return spread.maxCoeff() > 0 &&
           curve.refine([&](const Vector& errors, const Matrix& /*of_slopes*/) {
             return (errors.array() / allowed).maxCoeff();
           });
  }
};

}  // namespace cubafit::detail
