#pragma once

// The laws of noise, at the level 1. Each gives its standard deviation at a mean, and the terms of
// Wedderburn's quasi-likelihood: the deviance is 2·∫ (y − t) / v(t) dt from the mean to y, for the
// variance v. Where that ends outside the law's range, as for a simulated y < 0, it differs by a
// constant.

#include <algorithm>
#include <cmath>

#include "cubafit/observations/laws/law.hpp"
#include "cubafit/observations/laws/terms.hpp"

namespace cubafit::detail {

struct ConstantNoise {
  [[nodiscard]] static double deviation(double /*mean*/) { return 1; }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    return {y - mean, filled<T>(1), (y - mean) * (y - mean)};
  }
};

struct ProportionalNoise {
  [[nodiscard]] static double deviation(double mean) { return std::abs(mean); }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    const T size = math::abs(y) + math::abs(mean);  // a plan may measure where both stay 0
    const T inverse = where_zero(size, T{}, reciprocal(if_positive(mean)));
    const T ratio = where_zero(size, filled<T>(1), y * inverse);
    return {(ratio - 1.0) * inverse, inverse * inverse,
            2.0 * ((ratio - 1.0) - math::log(math::abs(ratio)))};
  }
};

struct PowerNoise {
  [[nodiscard]] double deviation(double mean) const {
    return mean == 0 ? 0 : std::pow(std::abs(mean), exponent);
  }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    const T size = math::abs(y) + math::abs(mean);
    const bool may_cross = exponent < Law::kMayCross;
    const T base =
        where_zero(size, filled<T>(least), if_positive(may_cross ? math::abs(mean) : mean));
    const T inverse = reciprocal(base), t = where_zero(y, filled<T>(least), math::abs(y)) * inverse;
    const T precision = where_zero(size, T{}, math::exp(-2 * exponent * math::log(base)));
    // The integral has (t^λ − 1) / λ at λ = 1 − 2·exponent and at λ + 1. The one whose λ is nearer
    // to 0 gives the other.
    const bool from_low = exponent < 0.75;
    const double power = (from_low ? 1 : 2) - 2 * exponent;
    const T near = power == 0 ? math::log(t) : math::expm1(power * math::log(t)) * (1 / power);
    const T high = from_low ? (t * near * power + (t - 1.0)) * (1 / (power + 1)) : near;
    const T t_low = from_low ? t * near : (near * power - (t - 1.0)) * (1 / (power - 1));
    const T across = may_cross ? t_low + t * (2 / power) : -t_low;
    const T first = where_zero(y, T{}, select(is_less(y * mean, T{}), across, t_low));
    return {(y - mean) * precision, precision, 2.0 * base * precision * base * (first - high)};
  }

  double exponent;
  /// Where the integral ends for y = 0.
  double least;
};

struct CombinedNoise {
  [[nodiscard]] double deviation(double mean) const { return std::hypot(1.0, ratio * mean); }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    constexpr double kHalfTurn = 3.141592653589793;
    const T a = ratio * y, b = ratio * mean, gap = ratio * (y - mean);
    const T precision = reciprocal(1.0 + b * b);
    // atan(a) − atan(b), without the cancellation
    const T cosine = 1.0 + a * b;
    const T turn = select(is_less(gap, T{}), filled<T>(-kHalfTurn), filled<T>(kHalfTurn));
    const T angle = math::atan(gap * reciprocal(cosine)) + select(is_less(cosine, T{}), turn, T{});
    const T growth = log_of_one_plus(gap * (a + b) * precision);
    return {(y - mean) * precision, precision, (2.0 * a * angle - growth) * (1 / (ratio * ratio))};
  }

  double ratio;
};

/// Least squares on logarithms. Its y is one already.
struct LogNormalNoise {
  [[nodiscard]] static double deviation(double mean) { return std::max(mean, 0.0); }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    const T residual = y - math::log(if_positive(mean));
    const T inverse = reciprocal(mean);
    return {residual * inverse, inverse * inverse, residual * residual};
  }
};

/// A count's weight grows no further below this variance, where the count is all but certain.
inline constexpr double kLeastCountVariance = 1e-12;

/// Of a Poisson count, given one over its mean. A count of 0 allows the mean 0, which is often the
/// best. So that a solver can settle there, a steep parabola stands for the wall.
template <class T>
CUBAFIT_INLINE Terms<T> count_terms(T y, T mean, T inverse) {
  constexpr double kMost = 1 / kLeastCountVariance;
  const T below = select(is_less(T{}, mean), T{}, mean), wall = below * kMost;
  const T t = where_zero(y, filled<T>(1), y * inverse);
  const T half = mean * (t * math::log(math::abs(t)) - (t - 1.0));
  return {where_zero(y, -1.0 - wall, t - 1.0),
          select(is_less(inverse, filled<T>(kMost)), inverse, filled<T>(kMost)),
          where_zero(y, 2.0 * mean + wall * below, 2.0 * half)};
}

struct PoissonNoise {
  [[nodiscard]] static double deviation(double mean) { return std::sqrt(std::max(mean, 0.0)); }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    return count_terms(y, mean, reciprocal(if_positive(mean)));
  }
};

/// Of one trial: a count of successes and one of failures.
struct BinomialNoise {
  [[nodiscard]] static double deviation(double mean) {
    return std::sqrt(std::max(mean * (1 - mean), 0.0));
  }

  template <class T>
  CUBAFIT_INLINE Terms<T> operator()(T y, T mean) const {
    const Terms<T> won = count_terms(y, mean, reciprocal(if_positive(mean)));
    const Terms<T> lost = count_terms(1.0 - y, 1.0 - mean, reciprocal(if_positive(1.0 - mean)));
    return {won.score - lost.score, won.information + lost.information,
            won.deviance + lost.deviance};
  }
};

/// Counts that stand in for real ones: within `slack` of 0, or a share of 1, they are exactly that,
/// and so do not forbid a mean that rounds to it.
template <class T>
CUBAFIT_INLINE T snapped_to_ends(T y, double slack) {
  const T low = select(is_less(math::abs(y), filled<T>(slack)), T{}, y);
  return select(is_less(math::abs(1.0 - y), filled<T>(slack)), filled<T>(1), low);
}

}  // namespace cubafit::detail
