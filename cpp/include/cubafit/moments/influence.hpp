#pragma once

#include "cubafit/moments/target.hpp"
#include "cubafit/observations/simulated_counts.hpp"

namespace cubafit::detail {

/// In the linearised model, each row of a target is a sum Σ ℓ·z over the whitened noise of the
/// observations. This gives sums of powers of those ℓ, which are scaled so that Σ ℓ² = 1.
class Influence {
 public:
  Influence(const Experiment& experiment, const Target& target)
      : experiment_(experiment),
        tangents_(experiment.linear.svd.u.leftCols(experiment.linear.rank)),
        directions_(target.factor) {
    directions_.array().colwise() /= target.linear_variance.array().sqrt();
    directions_ = directions_.array().isFinite().select(directions_, 0).eval();
  }

  /// For each row: Σ w·ℓ, Σ w·ℓ² and Σ w·ℓ³.
  [[nodiscard]] Vector linear(const Vector& w) const {
    return directions_ * (tangents_.transpose() * w);
  }

  [[nodiscard]] Vector quadratic(const Vector& w) const {
    return Matrix(directions_ * form_of(w)).cwiseProduct(directions_).rowwise().sum();
  }

  [[nodiscard]] Vector cubic(const Vector& w) const {
    const Index rows = directions_.rows(), rank = tangents_.cols();
    if (rows <= rank * rank) {
      return generate(rows, [&](Index row) {
        return Vector(tangents_ * directions_.row(row).transpose()).array().cube().matrix().dot(w);
      });
    }
    Vector sums = Vector::Zero(rows);
    for (Index k = 0; k < rank; ++k)
      sums += directions_.col(k).cwiseProduct(quadratic(w.cwiseProduct(tangents_.col(k))));
    return sums;
  }

  /// The part of Σ (w·ℓ)² that a change of the parameters can take up.
  [[nodiscard]] Vector absorbed(const Vector& w) const {
    return Matrix(directions_ * form_of(w)).rowwise().squaredNorm();
  }

  /// By how much each row's variance grows if the observations have the weights w.
  [[nodiscard]] Vector variance_under(const Vector& w) const {
    const Matrix solved = form_of(w).llt().solve(directions_.transpose());
    return solved.cwiseProduct(directions_.transpose()).colwise().sum();
  }

  /// About one over the number of counts behind each row. It is 0 for other noise.
  [[nodiscard]] Vector rarity() const {
    const Vector skewness = skewness_of(experiment_.observations, experiment_.linear.fitted);
    return quadratic(skewness.cwiseAbs2().cwiseProduct(experiment_.linear.leverage()));
  }

 private:
  [[nodiscard]] Matrix form_of(const Vector& w) const {
    return Matrix(w.asDiagonal() * tangents_).transpose() * tangents_;
  }

  const Experiment& experiment_;
  Matrix tangents_, directions_;
};

}  // namespace cubafit::detail
