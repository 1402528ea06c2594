#pragma once

// The Faddeeva function w(z) = exp(−z²)·erfc(−iz), from which every Voigt profile is made.
// Libraries take it a number at a time, which would be nine tenths of such a refit. So the lanes
// use the rational series of J. A. C. Weideman (SIAM J. Numer. Anal. 31, 1994) where that keeps
// eleven digits of both parts, and leave the rest to a library:
//
//   w(z) = r/√π + 2r²·Σ aₙ·Zⁿ⁻¹,   r = 1/(L − iz),   Z = (L + iz)·r

#include <array>
#include <cmath>

#include "cubafit/model/functions.hpp"
#include "cubafit/simd/complex_pack.hpp"

namespace cubafit::detail {

class Faddeeva {
 public:
  /// The aₙ are the Fourier coefficients of (L² + t²)·exp(−t²), with t = L·tan(θ/2).
  Faddeeva() : scale_(std::sqrt(kTerms / std::sqrt(2.0))) {
    constexpr int kAngles = 2 * kTerms;
    for (int k = 0; k < kAngles; ++k) {
      const double angle = math::kPi * k / kAngles, t = scale_ * std::tan(angle / 2);
      const double weight = (scale_ * scale_ + t * t) * std::exp(-t * t) / (k == 0 ? 2 : 1);
      for (int n = 0; n < kTerms; ++n) terms_.at(n) += weight * std::cos((n + 1) * angle) / kAngles;
    }
  }

  [[nodiscard]] CUBAFIT_INLINE ComplexPack operator()(const ComplexPack& z) const {
    const Pack over_norm = reciprocal(norm({scale_ + z.im, z.re}));
    const ComplexPack r{(scale_ + z.im) * over_norm, z.re * over_norm};
    const ComplexPack disc = ComplexPack{scale_ - z.im, z.re} * r;
    // Real coefficients allow a division by (X − Z)(X − Z̄), at half the cost of Horner's rule.
    const Pack twice_re = 2.0 * disc.re, square = norm(disc);
    Pack last = 0.0, before = 0.0;
    CUBAFIT_UNROLLED for (int n = kTerms - 1; n > 0; --n) {
      const Pack next = twice_re * last + (terms_[n] - square * before);
      before = last;
      last = next;
    }
    const ComplexPack sum{disc.re * last + (terms_[0] - square * before), disc.im * last};
    const ComplexPack part = sum * r;
    return ComplexPack{2.0 * part.re + kOverRootPi, 2.0 * part.im} * r;
  }

  /// Its error is 10⁻¹⁵ of |w|, and near the real axis the real part is far less than that.
  CUBAFIT_INLINE static PackFlags holds(const ComplexPack& z, const ComplexPack& w) {
    constexpr double kLeastRealPart = 1e-4;
    return (z.im >= 0.0) & (w.re > kLeastRealPart * magnitude(w.im));
  }

  /// w′ = 2i/√π − 2z·w, which cancels far out. There it is the asymptotic series.
  CUBAFIT_INLINE static ComplexPack slope(const ComplexPack& z, const ComplexPack& w) {
    constexpr double kFar = 30;
    const ComplexPack product = z * w;
    ComplexPack close{-2.0 * product.re, 2 * kOverRootPi - 2.0 * product.im};
    const PackFlags is_far = (norm(z) > kFar * kFar) & (z.im >= 0.0);
    if (!any(is_far)) return close;
    const ComplexPack inverse = reciprocal(z), u = inverse * inverse;
    ComplexPack series{0.0, 0.0};
    for (const double term : {10395. / 32, 945. / 16, 105. / 8, 15. / 4, 3. / 2, 1.})
      series = ComplexPack{series.re + term, series.im} * u;
    return select(is_far, ComplexPack{kOverRootPi * series.im, -kOverRootPi * series.re}, close);
  }

 private:
  static constexpr int kTerms = 40;
  static constexpr double kOverRootPi = math::kTwoOverRootPi / 2;

  double scale_;
  std::array<double, kTerms> terms_{};
};

}  // namespace cubafit::detail
