#pragma once

#include <array>
#include <cmath>

#include "cubafit/model/functions.hpp"
#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// Maps x in (−1, 1) to the z with P(|Z| < |z|) = |x| and the sign of x, to about 1e-10. Two
/// polynomials give z / x for all but 0.1 % of the draws. They are interpolated once, from the
/// exact function.
class NormalQuantile {
 public:
  static const NormalQuantile& instance() {
    static const NormalQuantile quantile;
    return quantile;
  }

  /// In place, for up to kBatch packs. The few draws in the flanks are gathered, so that they fill
  /// vectors of their own.
  void operator()(Pack* draws, int count) const {
    Pack flanks[kBatch + 1], t[kBatch];
    int places[kBatch * kLanes], found = 0;
    auto* const each = reinterpret_cast<double*>(draws);
    auto* const gathered = reinterpret_cast<double*>(flanks);
    for (int k = 0; k < count; ++k) {
      for_each_lane(to_bitset(magnitude(draws[k]) > kMiddle), [&](int lane) {
        places[found] = k * kLanes + lane;
        gathered[found++] = draws[k][lane];
      });
      t[k] = kPole * (kImage - 1) * reciprocal(kPole - draws[k] * draws[k]) - kImage;
    }
    Pack(0.0).store(gathered + found);
    // Separate passes let the processor overlap the long chains of successive packs.
    for (int k = 0; k < count; ++k) draws[k] = draws[k] * value_of(middle_, t[k]);
    const int packs = (found + kLanes - 1) / kLanes;
    for (int k = 0; k < packs; ++k)
      t[k] = rough_log((1.0 - flanks[k]) * (1.0 + flanks[k])) * (-2 / kReach) - 1.0;
    for (int k = 0; k < packs; ++k) {
      const Pack x = flanks[k];
      flanks[k] = x * value_of(flank_, t[k]);
      for_each_lane(to_bitset(t[k] > 1.0), [&](int lane) {
        flanks[k][lane] = std::copysign(exact(std::abs(x[lane])), x[lane]);
      });
    }
    for (int k = 0; k < found; ++k) each[places[k]] = gathered[k];
  }

  static constexpr int kBatch = 16;

 private:
  /// Of 16 Sobol points, just two lie beyond this, so that no branch is mispredicted.
  static constexpr double kMiddle = 0.875;
  /// In the middle, t is the fractional linear function of x² that takes its range to [−1, 1], and
  /// the singularities at 1 and infinity to ±kImage, which is as far away as both can be.
  static constexpr double kImage = 2.877, kPole = kMiddle * kMiddle * (kImage + 1) / 2;
  /// In the flanks, t is linear in w = −log(1 − x²), up to this w (Giles 2012).
  static constexpr double kReach = 6.25;

  template <std::size_t N>
  CUBAFIT_INLINE static Pack value_of(const std::array<double, N>& terms, const Pack& t) {
    const Pack t2 = t * t;
    Pack even = terms[N - 2] * t2 + terms[N - 4], odd = terms[N - 1] * t2 + terms[N - 3];
    CUBAFIT_UNROLLED
    for (int j = static_cast<int>(N) - 6; j >= 0; j -= 2) {
      even = even * t2 + terms[j];
      odd = odd * t2 + terms[j + 1];
    }
    return even + t * odd;
  }

  /// For normal, positive numbers, to 1e-12. A library's full accuracy and range would cost as
  /// much as a small refit does.
  CUBAFIT_INLINE static Pack rough_log(const Pack& x) {
    // x = 2^exponent · m, with m in [√½, √2)
    const Bits root = to_bits(broadcast(0.7071067811865476));
    Pack m, exponent;
    CUBAFIT_EACH_PART {
      const Bits biased = (to_bits(x.part[i]) - root + to_bits(broadcast(1))) >> 52U;
      m.part[i] = from_bits(to_bits(x.part[i]) - ((biased - 1023U) << 52U));
      exponent.part[i] = from_bits(biased | to_bits(broadcast(0x1p52))) - (0x1p52 + 1023);
    }
    const Pack s = (m - 1.0) * reciprocal(m + 1.0), s2 = s * s;
    Pack series = 2.0 / 13;  // of 2·atanh(s)
    CUBAFIT_UNROLLED for (int k = 11; k > 0; k -= 2) series = series * s2 + 2.0 / k;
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

  /// Divided differences at Chebyshev nodes, then expanded into powers of t.
  template <std::size_t N>
  static void interpolate(std::array<double, N>& terms, double (*square_at)(double t)) {
    constexpr int kTerms = N;
    std::array<double, N> node{};
    for (int j = 0; j < kTerms; ++j) {
      node[j] = std::cos(math::kPi * (j + 0.5) / kTerms);
      const double x = std::sqrt(square_at(node[j]));
      terms[j] = exact(x) / x;
    }
    for (int order = 1; order < kTerms; ++order) {
      for (int j = kTerms - 1; j >= order; --j)
        terms[j] = (terms[j] - terms[j - 1]) / (node[j] - node[j - order]);
    }
    for (int order = kTerms - 2; order >= 0; --order) {
      for (int j = order; j < kTerms - 1; ++j) terms[j] -= node[order] * terms[j + 1];
    }
  }

  NormalQuantile() {
    interpolate(middle_, [](double t) { return kPole * (t + 1) / (t + kImage); });
    interpolate(flank_, [](double t) { return -std::expm1(-(t + 1) * kReach / 2); });
  }

  std::array<double, 12> middle_{};
  std::array<double, 16> flank_{};
};

}  // namespace cubafit::detail
