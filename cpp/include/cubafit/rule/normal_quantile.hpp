#pragma once

#include <array>
#include <cmath>

#include "cubafit/model/functions.hpp"
#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// Maps x in (−1, 1) to the z with P(|Z| < |z|) = |x| and the sign of x, to about 1e-10.
/// In w = −log(1 − x²), z / x is so smooth that one polynomial serves all but 0.1 % of the draws
/// (Giles 2012). It is interpolated once, from the exact function.
class NormalQuantile {
 public:
  static const NormalQuantile& instance() {
    static const NormalQuantile quantile;
    return quantile;
  }

  /// In place. Separate passes let the processor overlap the long chains of successive packs.
  void operator()(Pack* draws, int count) const {
    std::array<Pack, kBatch> w;
    for (int k = 0; k < count; ++k) {
      const Pack inside = (1.0 - draws[k]) * (1.0 + draws[k]);
      CUBAFIT_EACH_PART w[k].part[i] = rough_log(inside.part[i]);
    }
    for (int k = 0; k < count; ++k) {
      const Pack x = draws[k], t = w[k] * (-2 / kReach) - 1.0, t2 = t * t;
      Pack even = terms_[kTerms - 2], odd = terms_[kTerms - 1];
#pragma GCC unroll 16
      for (int j = kTerms - 4; j >= 0; j -= 2) {
        even = even * t2 + terms_[j];
        odd = odd * t2 + terms_[j + 1];
      }
      draws[k] = x * (even + t * odd);
      for_each_lane(to_bitset(t > 1.0), [&](int lane) {
        draws[k][lane] = std::copysign(exact(std::abs(x[lane])), x[lane]);
      });
    }
  }

  static constexpr int kBatch = 16;

 private:
  static constexpr int kTerms = 16;
  static constexpr double kReach = 6.25;

  /// For normal, positive numbers, to 1e-12. The library's full accuracy and range would cost as
  /// much as a small refit does.
  CUBAFIT_INLINE static Vec rough_log(Vec x) {
    // x = 2^exponent · m, with m in [√½, √2)
    const Bits root = to_bits(broadcast(0.7071067811865476));
    const Bits biased = (to_bits(x) - root + to_bits(broadcast(1))) >> 52U;
    const Vec m = from_bits(to_bits(x) - ((biased - 1023U) << 52U));
    const Vec exponent = from_bits(biased | to_bits(broadcast(0x1p52))) - (0x1p52 + 1023);
    const Vec s = (m - 1.0) * reciprocal(m + 1.0), s2 = s * s;
    Vec series = broadcast(2.0 / 13);  // of 2·atanh(s)
#pragma GCC unroll 8
    for (int k = 11; k > 0; k -= 2) series = series * s2 + 2.0 / k;
    return exponent * 0.6931471805599453 + s * series;
  }

  /// Newton's method on the logarithm of the tail, which is concave.
  static double exact(double x) {
    const double target = std::log1p(-x);
    double z = std::sqrt(-2 * target), step = 1;
    for (int i = 0; i < 20 && std::abs(step) > 1e-7; ++i) {
      const double tail = std::erfc(z / std::sqrt(2.0));
      step = (std::log(tail) - target) * tail * std::sqrt(math::kPi / 2) * std::exp(z * z / 2);
      z += step;
    }
    return z;
  }

  NormalQuantile() {
    // Divided differences at Chebyshev nodes, then expanded into powers of t.
    std::array<double, kTerms> node{};
    for (int j = 0; j < kTerms; ++j) {
      node[j] = std::cos(math::kPi * (j + 0.5) / kTerms);
      const double x = std::sqrt(-std::expm1(-(node[j] + 1) * kReach / 2));
      terms_[j] = exact(x) / x;
    }
    for (int order = 1; order < kTerms; ++order) {
      for (int j = kTerms - 1; j >= order; --j) {
        terms_[j] = (terms_[j] - terms_[j - 1]) / (node[j] - node[j - order]);
      }
    }
    for (int order = kTerms - 2; order >= 0; --order) {
      for (int j = order; j < kTerms - 1; ++j) terms_[j] -= node[order] * terms_[j + 1];
    }
  }

  std::array<double, kTerms> terms_{};
};

}  // namespace cubafit::detail
