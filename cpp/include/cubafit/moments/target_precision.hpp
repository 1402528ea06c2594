#pragma once

#include <algorithm>

#include "cubafit/fit/experiment.hpp"

namespace cubafit::detail {

/// What an integration leaves unknown of some predictions. They may be far more certain than an
/// observation, as in the tail of a decay, so their curve gets a tolerance of its own.
struct TargetPrecision {
  TargetPrecision(const Experiment& experiment, Curve& curve)
      : error(Vector::Zero(curve.rows())), floor(error) {
    // In shares of σ, or of the largest standard deviation: below the first the tolerance follows
    // no further, and below the second no digit of a standard deviation matters.
    constexpr double kFollowed = 1e-2, kUnseen = 1e-3, kOfLargest = 1e-4;
    // A variance can be checked to a per cent if its root is so many times the error.
    constexpr double kCheckable = 500;
    // The error may be small at the estimate by chance, but is seldom below this share of what is
    // allowed.
    constexpr double kUsedShare = 0.1;
    if (!curve.traits().adaptive) return;
    Vector value;
    Matrix gradients;
    curve.linearise(experiment.estimate, value, gradients);
    Eigen::ArrayXd spread = Matrix(gradients * experiment.linear.true_root).rowwise().norm();
    spread = spread.isFinite().select(spread, 0);
    const Eigen::ArrayXd sigma = noise_of(experiment.observations, curve);
    const Eigen::ArrayXd allowed =
        kNegligibleError * spread.max(kOfLargest * spread.maxCoeff()).max(kFollowed * sigma);
    curve.refine([&](const Vector& errors, const Matrix& /*of_slopes*/) {
      return (allowed > 0).select(errors.array() / allowed, 0).maxCoeff();
    });

    error = curve.integration_error();
    const Eigen::ArrayXd size = value.array().isFinite().select(value.array().abs(), 0);
    const Vector largest = curve.cells().largest_by_output(error);
    floor = (kCheckable * largest.array().max(kUsedShare * curve.effort().tolerance * size))
                .min(kUnseen * sigma);
    for (Index row = 0; row < error.size(); ++row) {
      if (error[row] > std::max({kNoticeableError * spread[row], kLastDigits * size[row],
                                 kUnseen * sigma[row], kOfLargest * spread.maxCoeff()}))
        swamped.push_back(row);
    }
  }

  Vector error;
  /// A standard deviation below this matters to no one, and is too near the error to be checked. On
  /// a plateau it is nothing but that error.
  Vector floor;
  /// The rows whose error shows.
  Indices swamped;

 private:
  /// The least of each output. A function of the parameters has none.
  static Vector noise_of(const Observations& data, const Curve& curve) {
    if (curve.points().rows() == 0 || curve.n_outputs() != data.n_outputs())
      return Vector::Zero(curve.rows());
    const Vector least = data.cells.table(data.sigma, kInfinity).rowwise().minCoeff();
    return curve.cells().by_row(least.array().isFinite().select(least, 0));
  }
};

}  // namespace cubafit::detail
