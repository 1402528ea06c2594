#pragma once

// The widest vector of doubles that the compiler's flags allow, and the few operations that the
// vector extension of GCC and Clang lacks. Only this file and the two of elementary functions
// name instruction sets.

#include <cmath>
#include <cstdint>

#if !defined(__has_builtin) || !(defined(__GNUC__) || defined(__clang__))
#error "cubafit needs GCC 11, Clang 9 or later"
#elif !__has_builtin(__builtin_bit_cast)
#error "cubafit needs GCC 11, Clang 9 or later"
#endif

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// On Windows, GCC aligns its stack to 16 bytes but moves wider vectors as if they were aligned (its
// bug 54412). Whoever passes -Wa,-muse-unaligned-vector-move, as CMake's targets do, says so here.
#if defined(_WIN32) && !defined(__clang__) && !defined(CUBAFIT_UNALIGNED_MOVES)
#define CUBAFIT_WIDTH 2
#elif defined(__AVX512F__) && defined(__AVX512DQ__)
#define CUBAFIT_WIDTH 8
#elif defined(__AVX2__) && defined(__FMA__)
#define CUBAFIT_WIDTH 4
#else
#define CUBAFIT_WIDTH 2
#endif

#define CUBAFIT_INLINE __attribute__((always_inline)) inline
#define CUBAFIT_UNROLLED _Pragma("GCC unroll 32")

namespace cubafit::detail {

inline constexpr int kWidth = CUBAFIT_WIDTH;
inline constexpr const char* kIsaName = kWidth == 8 ? "avx512" : kWidth == 4 ? "avx2" : "baseline";

using Vec = double __attribute__((vector_size(8 * CUBAFIT_WIDTH)));
using Bits = std::uint64_t __attribute__((vector_size(8 * CUBAFIT_WIDTH)));

CUBAFIT_INLINE Vec broadcast(double x) { return x - Vec{}; }
CUBAFIT_INLINE Bits to_bits(Vec x) { return __builtin_bit_cast(Bits, x); }
CUBAFIT_INLINE Vec from_bits(Bits x) { return __builtin_bit_cast(Vec, x); }
CUBAFIT_INLINE Vec magnitude(Vec x) { return from_bits(to_bits(x) & ~(std::uint64_t{1} << 63U)); }

#if CUBAFIT_WIDTH == 8

using Flags = __mmask8;
CUBAFIT_INLINE Flags is_less(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
CUBAFIT_INLINE Flags is_at_most(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
CUBAFIT_INLINE Flags is_equal(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
CUBAFIT_INLINE Vec select(Flags flags, Vec a, Vec b) { return _mm512_mask_blend_pd(flags, b, a); }
CUBAFIT_INLINE unsigned to_bitset(Flags flags) { return flags; }
CUBAFIT_INLINE Flags flags_of(unsigned bits) { return static_cast<Flags>(bits); }
CUBAFIT_INLINE Vec square_root(Vec x) { return _mm512_maskz_sqrt_pd(0xff, x); }

/// 1 / x within an ulp, three times as fast as the divider: 14 bits, doubled twice.
CUBAFIT_INLINE Vec reciprocal(Vec x) {
  const Vec guess = _mm512_maskz_rcp14_pd(0xff, x);
  const Vec error = _mm512_fnmadd_pd(x, guess, broadcast(1));
  const Vec better = _mm512_fmadd_pd(guess, error, guess);
  const Vec best = _mm512_fmadd_pd(better, error * error, better);
  return select(is_equal(best, best), best, guess);  // the guess is exact at 0 and infinity
}

#else

using Flags = Bits;
CUBAFIT_INLINE Flags is_less(Vec a, Vec b) { return __builtin_bit_cast(Flags, a < b); }
CUBAFIT_INLINE Flags is_at_most(Vec a, Vec b) { return __builtin_bit_cast(Flags, a <= b); }
CUBAFIT_INLINE Flags is_equal(Vec a, Vec b) { return __builtin_bit_cast(Flags, a == b); }
CUBAFIT_INLINE Vec reciprocal(Vec x) { return 1.0 / x; }
CUBAFIT_INLINE Flags flags_of(unsigned bits) {
  Bits each{};
  CUBAFIT_UNROLLED for (int i = 0; i < kWidth; ++i) each[i] = 1U << i;
  return __builtin_bit_cast(Flags, (each & bits) == each);
}

#if CUBAFIT_WIDTH == 4
CUBAFIT_INLINE Vec select(Flags flags, Vec a, Vec b) {
  return _mm256_blendv_pd(b, a, from_bits(flags));
}
CUBAFIT_INLINE unsigned to_bitset(Flags flags) { return _mm256_movemask_pd(from_bits(flags)); }
CUBAFIT_INLINE Vec square_root(Vec x) { return _mm256_sqrt_pd(x); }
#else
CUBAFIT_INLINE Vec select(Flags flags, Vec a, Vec b) {
  return from_bits((flags & to_bits(a)) | (~flags & to_bits(b)));
}
CUBAFIT_INLINE unsigned to_bitset(Flags flags) { return (flags[0] & 1U) | (flags[1] & 2U); }
#if defined(__aarch64__)
CUBAFIT_INLINE Vec square_root(Vec x) { return vsqrtq_f64(x); }
#else
CUBAFIT_INLINE Vec square_root(Vec x) { return Vec{std::sqrt(x[0]), std::sqrt(x[1])}; }
#endif
#endif

#endif

CUBAFIT_INLINE bool is_everywhere(Flags flags) { return to_bitset(flags) == (1U << kWidth) - 1; }

// The same operations on one double, so that formulas are written once.
CUBAFIT_INLINE bool is_less(double a, double b) { return a < b; }
CUBAFIT_INLINE bool is_at_most(double a, double b) { return a <= b; }
CUBAFIT_INLINE bool is_equal(double a, double b) { return a == b; }
CUBAFIT_INLINE double select(bool flag, double a, double b) { return flag ? a : b; }
CUBAFIT_INLINE double reciprocal(double x) { return 1 / x; }

}  // namespace cubafit::detail
