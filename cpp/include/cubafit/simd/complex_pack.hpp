#pragma once

#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

struct ComplexPack {
  Pack re, im;
};

CUBAFIT_INLINE ComplexPack operator*(const ComplexPack& a, const ComplexPack& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
CUBAFIT_INLINE Pack norm(const ComplexPack& a) { return a.re * a.re + a.im * a.im; }
CUBAFIT_INLINE Pack magnitude(const ComplexPack& a) { return magnitude(a.re) + magnitude(a.im); }
CUBAFIT_INLINE ComplexPack reciprocal(const ComplexPack& a) {
  const Pack scale = reciprocal(magnitude(a));  // lest the squares overflow
  const Pack re = a.re * scale, im = a.im * scale, factor = scale * reciprocal(re * re + im * im);
  return {re * factor, -im * factor};
}
CUBAFIT_INLINE ComplexPack select(const PackFlags& flags, const ComplexPack& a,
                                  const ComplexPack& b) {
  return {select(flags, a.re, b.re), select(flags, a.im, b.im)};
}

}  // namespace cubafit::detail
