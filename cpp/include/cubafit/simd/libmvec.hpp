#pragma once

// Vector forms of the elementary functions: glibc's libmvec where it has them, else one lane at a
// time. Define CUBAFIT_NO_LIBMVEC to do without it.

#include <cmath>

#include "cubafit/simd/vector.hpp"

#if defined(__GLIBC__) && defined(__x86_64__) && !defined(CUBAFIT_NO_LIBMVEC)
#define CUBAFIT_GLIBC_MINOR __GLIBC_MINOR__
#else
#define CUBAFIT_GLIBC_MINOR 0
#endif

#if CUBAFIT_WIDTH == 8
#define CUBAFIT_MVEC_PREFIX "_ZGVeN8"
#elif CUBAFIT_WIDTH == 4
#define CUBAFIT_MVEC_PREFIX "_ZGVdN4"
#else
#define CUBAFIT_MVEC_PREFIX "_ZGVbN2"
#endif

#define CUBAFIT_BY_LANE(name)                           \
  using std::name;                                      \
  inline Vec name(Vec x) {                              \
    for (int i = 0; i < kWidth; ++i) x[i] = name(x[i]); \
    return x;                                           \
  }
#define CUBAFIT_BY_LANE_2(name)                               \
  using std::name;                                            \
  inline Vec name(Vec x, Vec y) {                             \
    for (int i = 0; i < kWidth; ++i) x[i] = name(x[i], y[i]); \
    return x;                                                 \
  }
#define CUBAFIT_FROM_MVEC(name) \
  using std::name;              \
  [[gnu::const]] Vec name(Vec) noexcept __asm__(CUBAFIT_MVEC_PREFIX "v_" #name);
#define CUBAFIT_FROM_MVEC_2(name) \
  using std::name;                \
  [[gnu::const]] Vec name(Vec, Vec) noexcept __asm__(CUBAFIT_MVEC_PREFIX "vv_" #name);

#define CUBAFIT_SINCE_2_22(one, two) one(log) one(sin) one(cos) two(pow)
#define CUBAFIT_SINCE_2_35(one, two)                                                               \
  one(expm1) one(log1p) one(cbrt) one(tan) one(asin) one(acos) one(atan) one(sinh) one(cosh)       \
      one(tanh) one(asinh) one(acosh) one(atanh) one(erf) one(erfc) one(exp2) one(log2) one(log10) \
          two(atan2) two(hypot)

#if defined(__APPLE__) && !defined(_REENTRANT)
extern "C" double lgamma_r(double, int*);  // in the library, but hidden by its header
#endif

namespace cubafit::detail::math {

// clang-format off
#if CUBAFIT_GLIBC_MINOR >= 22
CUBAFIT_SINCE_2_22(CUBAFIT_FROM_MVEC, CUBAFIT_FROM_MVEC_2)
namespace plain { CUBAFIT_FROM_MVEC(exp) }
#else
CUBAFIT_SINCE_2_22(CUBAFIT_BY_LANE, CUBAFIT_BY_LANE_2)
namespace plain { CUBAFIT_BY_LANE(exp) }
#endif
#if CUBAFIT_GLIBC_MINOR >= 35
CUBAFIT_SINCE_2_35(CUBAFIT_FROM_MVEC, CUBAFIT_FROM_MVEC_2)
#else
CUBAFIT_SINCE_2_35(CUBAFIT_BY_LANE, CUBAFIT_BY_LANE_2)
#endif
CUBAFIT_BY_LANE(floor)
CUBAFIT_BY_LANE(tgamma)
// clang-format on

/// libmvec takes twenty times as long where the result is 0, infinite or NaN, as it is in the tails
/// of every narrow peak.
using std::exp;
CUBAFIT_INLINE Vec exp(Vec x) {
  constexpr double kBeyondRange = 746;
  const Flags within = is_less(x * x, broadcast(kBeyondRange * kBeyondRange));
  if (to_bitset(within) == (1U << kWidth) - 1) return plain::exp(x);
  const Vec limit = select(is_less(x, Vec{}), Vec{}, x * HUGE_VAL);
  return select(within, plain::exp(select(within, x, Vec{})), limit);
}

/// std::lgamma writes the sign to a global variable, for which threads would race.
inline double lgamma(double x) {
  int sign = 0;
  return ::lgamma_r(x, &sign);
}
inline Vec lgamma(Vec x) {
  for (int i = 0; i < kWidth; ++i) x[i] = lgamma(x[i]);
  return x;
}

using std::abs;
using std::sqrt;
CUBAFIT_INLINE Vec abs(Vec x) { return magnitude(x); }
CUBAFIT_INLINE Vec sqrt(Vec x) { return square_root(x); }

}  // namespace cubafit::detail::math

#undef CUBAFIT_SINCE_2_35
#undef CUBAFIT_SINCE_2_22
#undef CUBAFIT_FROM_MVEC_2
#undef CUBAFIT_FROM_MVEC
#undef CUBAFIT_BY_LANE_2
#undef CUBAFIT_BY_LANE
#undef CUBAFIT_MVEC_PREFIX
#undef CUBAFIT_GLIBC_MINOR
