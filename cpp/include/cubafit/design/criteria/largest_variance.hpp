#pragma once

#include <algorithm>
#include <utility>

#include "cubafit/design/criteria/score.hpp"

namespace cubafit::detail {

/// The largest prediction variance.
class LargestVariance final : public Score {
 public:
  static constexpr bool kHasPeaks = true;

  static double of(const Vector& variances, const Covariance& /*covariance*/) {
    return variances.maxCoeff();
  }

  explicit LargestVariance(Matrix gradients)
      : gradients_(std::move(gradients)), order_(range(0, gradients_.cols())) {}

  double prepare(const Matrix& covariance, double /*determinant*/) override {
    base_ = variances_of(gradients_, covariance);
    std::sort(order_.begin(), order_.end(), [&](Index a, Index b) { return base_[a] > base_[b]; });
    return base_[order_[0]];
  }

  // A candidate only lowers variances, so the search can stop at the first that is already below
  // the maximum. The point that ruled out the last candidate usually rules out its neighbour too.
  double with(const Matrix& k, double /*shrinkage*/, double cutoff) override {
    double peak = lowered(k, last_worst_);
    for (const Index point : order_) {
      if (peak >= cutoff || base_[point] <= peak) break;
      const double variance = lowered(k, point);
      if (variance > peak) last_worst_ = point;
      peak = std::max(peak, variance);
    }
    return peak;
  }

 private:
  [[nodiscard]] double lowered(const Matrix& k, Index point) const {
    double variance = base_[point];
    for (Index r = 0; r < k.cols(); ++r) variance -= square(short_dot(gradients_, point, k, r));
    return variance;
  }

  Matrix gradients_;
  Indices order_;
  Vector base_;
  Index last_worst_ = 0;
};

}  // namespace cubafit::detail
