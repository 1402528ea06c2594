#pragma once

#include "cubafit/design/criteria/score.hpp"

namespace cubafit::detail {

/// The mean prediction variance.
class MeanVariance final : public Score {
 public:
  static double of(const Vector& variances, const Covariance& /*covariance*/) {
    return variances.mean();
  }

  explicit MeanVariance(const Matrix& gradients)
      : MeanVariance(gradients, Vector::Ones(gradients.cols())) {}
  MeanVariance(const Matrix& gradients, const Vector& weights)
      : moment_(Matrix(gradients * weights.asDiagonal()) * gradients.transpose()) {
    moment_ /= weights.sum();
  }

  double prepare(const Matrix& covariance, double /*determinant*/) override {
    return base_ = moment_.cwiseProduct(covariance).sum();
  }

  double with(const Matrix& k, double /*shrinkage*/, double /*cutoff*/) override {
    double gain = 0;
    for (Index r = 0; r < k.cols(); ++r) {
      for (Index j = 0; j < k.rows(); ++j) gain += k(j, r) * short_dot(moment_, j, k, r);
    }
    return base_ - gain;
  }

 private:
  Matrix moment_;
  double base_ = 0;
};

}  // namespace cubafit::detail
