#pragma once

// The C library's elementary functions on vectors: those of glibc's libmvec where it has them, else
// one lane at a time. Define CUBAFIT_NO_LIBMVEC to do without it.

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

#define CUBAFIT_BY_LANE(name)                                \
  inline Vec name(Vec x) {                                   \
    for (int i = 0; i < kWidth; ++i) x[i] = std::name(x[i]); \
    return x;                                                \
  }
#define CUBAFIT_BY_LANE_2(name)                                    \
  inline Vec name(Vec x, Vec y) {                                  \
    for (int i = 0; i < kWidth; ++i) x[i] = std::name(x[i], y[i]); \
    return x;                                                      \
  }
#define CUBAFIT_FROM_MVEC(name) \
  [[gnu::const]] Vec name(Vec) noexcept __asm__(CUBAFIT_MVEC_PREFIX "v_" #name);
#define CUBAFIT_FROM_MVEC_2(name) \
  [[gnu::const]] Vec name(Vec, Vec) noexcept __asm__(CUBAFIT_MVEC_PREFIX "vv_" #name);

#define CUBAFIT_SINCE_2_22(one, two) one(exp) one(log) one(sin) one(cos) two(pow)
#define CUBAFIT_SINCE_2_35(one, two)                                                               \
  one(expm1) one(log1p) one(cbrt) one(tan) one(asin) one(acos) one(atan) one(sinh) one(cosh)       \
      one(tanh) one(asinh) one(acosh) one(atanh) one(erf) one(erfc) one(exp2) one(log2) one(log10) \
          two(atan2) two(hypot)

namespace cubafit::detail::c_library {

#if CUBAFIT_GLIBC_MINOR >= 35
#define CUBAFIT_HAS_ALL_OF_LIBMVEC
#endif

// clang-format off
#if CUBAFIT_GLIBC_MINOR >= 22
CUBAFIT_SINCE_2_22(CUBAFIT_FROM_MVEC, CUBAFIT_FROM_MVEC_2)
#else
CUBAFIT_SINCE_2_22(CUBAFIT_BY_LANE, CUBAFIT_BY_LANE_2)
#endif
#if CUBAFIT_GLIBC_MINOR >= 35
CUBAFIT_SINCE_2_35(CUBAFIT_FROM_MVEC, CUBAFIT_FROM_MVEC_2)
#else
CUBAFIT_SINCE_2_35(CUBAFIT_BY_LANE, CUBAFIT_BY_LANE_2)
#endif
CUBAFIT_BY_LANE(floor)
// clang-format on

}  // namespace cubafit::detail::c_library

#undef CUBAFIT_SINCE_2_35
#undef CUBAFIT_SINCE_2_22
#undef CUBAFIT_FROM_MVEC_2
#undef CUBAFIT_FROM_MVEC
#undef CUBAFIT_BY_LANE_2
#undef CUBAFIT_BY_LANE
#undef CUBAFIT_MVEC_PREFIX
#undef CUBAFIT_GLIBC_MINOR
