#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include <utility>

#include "cubafit/support/matrix.hpp"

namespace cubafit {

/// What a design minimises.
enum class Criterion : std::uint8_t {
  /// The largest prediction variance.
  G,
  /// The mean prediction variance.
  I,
  /// The determinant of the parameter covariance.
  D,
};

namespace detail {

/// Of two columns with one entry for each parameter: too short to be worth a call.
inline double short_dot(const Matrix& a, Index i, const Matrix& b, Index j) {
  return std::inner_product(column(a, i), column(a, i + 1), column(b, j), 0.0);
}

/// A linearised criterion, arranged to judge many candidates quickly. Adding a candidate changes
/// the covariance C to C − K·Kᵀ, and divides its determinant by `shrinkage`.
class Score {
 public:
  Score() = default;
  Score(const Score&) = delete;
  Score& operator=(const Score&) = delete;
  virtual ~Score() = default;

  /// Takes the covariance that candidates will be added to, and returns its own score.
  virtual double prepare(const Matrix& covariance, double determinant) = 0;
  /// May return early with any value of at least `cutoff`.
  virtual double with(const Matrix& k, double shrinkage, double cutoff) = 0;
};

class Determinant final : public Score {
 public:
  double prepare(const Matrix& /*covariance*/, double determinant) override {
    return base_ = determinant;
  }
  double with(const Matrix& /*k*/, double shrinkage, double /*cutoff*/) override {
    return base_ / shrinkage;
  }

 private:
  double base_ = 0;
};

/// The weighted mean variance of predictions whose gradients are the columns of `gradients`.
class MeanVariance final : public Score {
 public:
  MeanVariance(const Matrix& gradients, const Vector& weights)
      : moment_(product(scale_columns(gradients, times(1 / sum(weights), weights)),
                        transposed(gradients))) {}

  double prepare(const Matrix& covariance, double /*determinant*/) override {
    return base_ = dot(moment_.data(), covariance.data(), moment_.size());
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

inline Vector variances_of(const Matrix& gradients, const Matrix& covariance) {
  const Matrix spread = product(covariance, gradients);
  return generate(gradients.cols(), [&](Index i) { return short_dot(spread, i, gradients, i); });
}

class LargestVariance final : public Score {
 public:
  explicit LargestVariance(Matrix gradients)
      : gradients_(std::move(gradients)), order_(range(0, gradients_.cols())) {}

  double prepare(const Matrix& covariance, double /*determinant*/) override {
    base_ = variances_of(gradients_, covariance);
    sort_by(order_, [&](Index a, Index b) { return base_[a] > base_[b]; });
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

}  // namespace detail
}  // namespace cubafit
