#pragma once

// The elementary functions, for a double and for a vector. A recent glibc on x86 has the fastest
// vector forms. Elsewhere they are Highway's, where its headers are found, and the C library takes
// only what Highway lacks and any argument outside its range. Define CUBAFIT_NO_HIGHWAY to do
// without it.

#include <cmath>

#include "cubafit/simd/c_library.hpp"

// Unoptimised, it is slower than the C library. On x86 it needs more than SSE2.
#if !defined(CUBAFIT_HAS_ALL_OF_LIBMVEC) && !defined(CUBAFIT_NO_HIGHWAY) && \
    defined(__OPTIMIZE__) && (CUBAFIT_WIDTH > 2 || defined(__aarch64__)) && \
    __has_include(<hwy/highway.h>)
// Without this, Highway 1.0.3 refuses the flags of Ice Lake, Zen 4 and their successors.
#if defined(__AVX512VBMI2__) && !defined(HWY_WANT_AVX3_DL)
#define HWY_WANT_AVX3_DL
#endif
#include <hwy/highway.h>
#if HWY_MAJOR >= 1 && !HWY_HAVE_SCALABLE && HWY_MAX_BYTES >= 8 * CUBAFIT_WIDTH && \
    HWY_TARGET != HWY_EMU128
#include <hwy/contrib/math/math-inl.h>
#define CUBAFIT_HAS_HIGHWAY
#endif
#endif

// These libraries have it, but their headers hide it.
#if defined(__APPLE__) && !defined(_REENTRANT)
extern "C" double lgamma_r(double, int*);
#elif defined(__MINGW32__)
extern "C" double lgamma_r(double, int*) __asm__("__lgamma_r");
#endif

namespace cubafit::detail::math {

/// libmvec takes twenty times as long where the result is 0, infinite or NaN, as it is in the tails
/// of every narrow peak.
CUBAFIT_INLINE Vec exp_of_c_library(Vec x) {
  constexpr double kBeyondRange = 746;
  const Flags within = is_less(x * x, broadcast(kBeyondRange * kBeyondRange));
  if (is_everywhere(within)) return c_library::exp(x);
  const Vec limit = select(is_less(x, Vec{}), Vec{}, x * HUGE_VAL);
  return select(within, c_library::exp(select(within, x, Vec{})), limit);
}

#define CUBAFIT_FROM_C_LIBRARY(name) \
  using c_library::name;             \
  using std::name;

#ifdef CUBAFIT_HAS_HIGHWAY
inline constexpr bool kHasHighway = true;

// A lane's result is that of its own argument alone, whichever library the others need.
#define CUBAFIT_BY_HIGHWAY(name, Name, is_within, otherwise)                                  \
  name(Vec x) {                                                                               \
    namespace highway = hwy::HWY_NAMESPACE;                                                   \
    const highway::FixedTag<double, kWidth> tag;                                              \
    using Theirs = highway::Vec<decltype(tag)>;                                               \
    const Vec y = __builtin_bit_cast(Vec, highway::Name(tag, __builtin_bit_cast(Theirs, x))); \
    const Flags within = (is_within);                                                         \
    if (__builtin_expect(is_everywhere(within), 1)) return y;                                 \
    return select(within, y, otherwise(x));                                                   \
  }
#define CUBAFIT_IN_RANGE(name, Name, low, high)             \
  using std::name;                                          \
  [[gnu::noinline]] HWY_ATTR inline Vec CUBAFIT_BY_HIGHWAY( \
      name, Name, is_less(broadcast(low), x) & is_less(x, broadcast(high)), c_library::name)

// The commonest by far is inlined. That cannot be forced where Highway compiles its functions for
// an extension that they do not use, and that the caller's flags may lack: AES on Arm, or AVX512CD.
using std::exp;
#if defined(__aarch64__) || (CUBAFIT_WIDTH == 8 && !defined(__AVX512CD__))
HWY_ATTR inline
#else
CUBAFIT_INLINE
#endif
    Vec CUBAFIT_BY_HIGHWAY(exp, Exp, is_less(x, broadcast(706)), exp_of_c_library)
#else
inline constexpr bool kHasHighway = false;

#define CUBAFIT_IN_RANGE(name, Name, low, high) CUBAFIT_FROM_C_LIBRARY(name)

using std::exp;
CUBAFIT_INLINE Vec exp(Vec x) { return exp_of_c_library(x); }
#endif

    // clang-format off
CUBAFIT_IN_RANGE(expm1, Expm1, -700, 700)
CUBAFIT_IN_RANGE(log, Log, 1e-300, 1e300)
CUBAFIT_IN_RANGE(log2, Log2, 1e-300, 1e300)
CUBAFIT_IN_RANGE(log10, Log10, 1e-300, 1e300)
CUBAFIT_IN_RANGE(log1p, Log1p, -1, 1e300)
CUBAFIT_IN_RANGE(sin, Sin, -39000, 39000)
CUBAFIT_IN_RANGE(cos, Cos, -39000, 39000)
CUBAFIT_IN_RANGE(asin, Asin, -1, 1)
CUBAFIT_IN_RANGE(acos, Acos, -1, 1)
CUBAFIT_IN_RANGE(atan, Atan, -1e300, 1e300)
CUBAFIT_IN_RANGE(sinh, Sinh, -700, 700)
CUBAFIT_IN_RANGE(tanh, Tanh, -1e300, 1e300)
CUBAFIT_IN_RANGE(asinh, Asinh, -1e150, 1e150)
CUBAFIT_IN_RANGE(acosh, Acosh, 1, 1e150)
CUBAFIT_IN_RANGE(atanh, Atanh, -1, 1)
CUBAFIT_FROM_C_LIBRARY(exp2) CUBAFIT_FROM_C_LIBRARY(pow) CUBAFIT_FROM_C_LIBRARY(cbrt)
CUBAFIT_FROM_C_LIBRARY(tan) CUBAFIT_FROM_C_LIBRARY(cosh) CUBAFIT_FROM_C_LIBRARY(atan2)
CUBAFIT_FROM_C_LIBRARY(hypot) CUBAFIT_FROM_C_LIBRARY(erf) CUBAFIT_FROM_C_LIBRARY(erfc)
CUBAFIT_FROM_C_LIBRARY(floor)

/// std::lgamma writes the sign to a global variable, for which threads would race.
inline double lgamma(double x) {
#ifdef __MINGW32__  // whose own overflows in 1 / x
  if (std::abs(x) < 1e-300) return -std::log(std::abs(x));
#endif
  int sign = 0;
  return ::lgamma_r(x, &sign);
}
// clang-format on
inline Vec lgamma(Vec x) {
  for (int i = 0; i < kWidth; ++i) x[i] = lgamma(x[i]);
  return x;
}

inline double tgamma(double x) {
#ifdef __MINGW32__  // whose own gives NaN far beyond the range of a double
  if (x > 172) return HUGE_VAL;
  if (x < -200 && x != std::floor(x)) return 0;
#endif
  return std::tgamma(x);
}
inline Vec tgamma(Vec x) {
  for (int i = 0; i < kWidth; ++i) x[i] = tgamma(x[i]);
  return x;
}

using std::abs;
using std::sqrt;
CUBAFIT_INLINE Vec abs(Vec x) { return magnitude(x); }
CUBAFIT_INLINE Vec sqrt(Vec x) { return square_root(x); }

}  // namespace cubafit::detail::math

#undef CUBAFIT_IN_RANGE
#undef CUBAFIT_BY_HIGHWAY
#undef CUBAFIT_FROM_C_LIBRARY
#undef CUBAFIT_HAS_HIGHWAY
#undef CUBAFIT_HAS_ALL_OF_LIBMVEC
