#pragma once

#include "cubafit/design/criteria/score.hpp"
#include "cubafit/support/svd.hpp"

namespace cubafit::detail {

/// The determinant of the parameter covariance.
class Determinant final : public Score {
 public:
  static constexpr bool kOfParameters = true;

  /// By way of the correlation, because parameters may differ greatly in size.
  static double of(const Vector& variances, const Covariance& covariance) {
    const Vector unscale = variances.cwiseSqrt().cwiseInverse();
    const Svd correlation(unscale.asDiagonal() * covariance() * unscale.asDiagonal());
    return correlation.values.prod() * variances.prod();
  }

  explicit Determinant(const Matrix& /*gradients*/) {}

  double prepare(const Matrix& /*covariance*/, double determinant) override {
    return base_ = determinant;
  }
  double with(const Matrix& /*k*/, double shrinkage, double /*cutoff*/) override {
    return base_ / shrinkage;
  }

 private:
  double base_ = 0;
};

}  // namespace cubafit::detail
