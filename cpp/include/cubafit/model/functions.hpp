#pragma once

// The functions that a model may use, each with its derivative. Dual numbers and tapes are both
// generated from this table.

#include <cmath>
#include <cstddef>

#include "cubafit/simd/elementary.hpp"

// X(name, the derivative in terms of the argument x and the value y)
#define CUBAFIT_FUNCTIONS(X)                          \
  X(exp, y)                                           \
  X(exp2, kLogTwo* y)                                 \
  X(expm1, exp(x))                                    \
  X(log, reciprocal(x))                               \
  X(log2, (1 / kLogTwo) * reciprocal(x))              \
  X(log10, (1 / kLogTen) * reciprocal(x))             \
  X(log1p, reciprocal(1.0 + x))                       \
  X(sqrt, 0.5 * reciprocal(y))                        \
  X(cbrt, reciprocal(3.0 * y * y))                    \
  X(sin, cos(x))                                      \
  X(cos, -sin(x))                                     \
  X(tan, 1.0 + y * y)                                 \
  X(asin, reciprocal(sqrt(one_minus_square(x))))      \
  X(acos, -reciprocal(sqrt(one_minus_square(x))))     \
  X(atan, reciprocal(1.0 + x * x))                    \
  X(sinh, cosh(x))                                    \
  X(cosh, sinh(x))                                    \
  X(tanh, sech_squared(x, y))                         \
  X(asinh, reciprocal(hypot(x, like(x, 1))))          \
  X(acosh, reciprocal(sqrt(x - 1.0) * sqrt(x + 1.0))) \
  X(atanh, reciprocal(one_minus_square(x)))           \
  X(erf, kTwoOverRootPi* exp(-(x * x)))               \
  X(erfc, -kTwoOverRootPi* exp(-(x * x)))             \
  X(lgamma, digamma(x))                               \
  X(tgamma, y* digamma(x))                            \
  X(abs, side(x))                                     \
  X(floor, like(x, 0))

// The functions with an infinite slope at a finite argument.
// X(name, an expression in the argument x that is zero just there)
#define CUBAFIT_SINGULAR_FUNCTIONS(X)      \
  X(log, x)                                \
  X(log2, x)                               \
  X(log10, x)                              \
  X(log1p, 1.0 + x)                        \
  X(sqrt, x)                               \
  X(cbrt, x)                               \
  X(asin, one_minus_square(x))             \
  X(acos, one_minus_square(x))             \
  X(acosh, x - 1.0)                        \
  X(atanh, one_minus_square(x))            \
  X(lgamma, (x - floor(x)) + (x + abs(x))) \
  X(tgamma, (x - floor(x)) + (x + abs(x)))

namespace cubafit::detail::math {

using detail::reciprocal;

inline constexpr double kPi = 3.141592653589793;
inline constexpr double kTwoOverRootPi = 1.1283791670955126;
inline constexpr double kLogTwo = 0.6931471805599453;
inline constexpr double kLogTen = 2.302585092994046;

/// A constant of the type of the first argument.
CUBAFIT_INLINE double like(double /*x*/, double constant) { return constant; }
CUBAFIT_INLINE Vec like(Vec /*x*/, double constant) { return broadcast(constant); }

/// 1 − x², without cancellation near ±1.
template <class T>
CUBAFIT_INLINE T one_minus_square(T x) {
  return (1.0 - x) * (1.0 + x);
}

CUBAFIT_INLINE bool anywhere(bool flag) { return flag; }
CUBAFIT_INLINE bool anywhere(Flags flags) { return to_bitset(flags) != 0; }

/// From y = tanh x, except in the tails, where 1 − y² has lost its digits.
template <class T>
CUBAFIT_INLINE T sech_squared(T x, T y) {
  constexpr double kElevenDigitsLeft = 1e-4;
  const T quick = 1.0 - y * y;
  const auto tail = is_less(quick, like(x, kElevenDigitsLeft));
  if (!anywhere(tail)) return quick;
  const T decay = exp(-2.0 * abs(x));
  return select(tail, 4.0 * decay * reciprocal((1.0 + decay) * (1.0 + decay)), quick);
}

/// The sign, with 1 at zero so that a fit can start at the corner of |x|.
CUBAFIT_INLINE double side(double x) { return x < 0 ? -1 : 1; }
CUBAFIT_INLINE Vec side(Vec x) { return select(is_less(x, Vec{}), broadcast(-1), broadcast(1)); }

inline double digamma(double x) {
  double sum = 0;
  if (x <= 0) {
    sum = -kPi / std::tan(kPi * (x - std::round(x)));
    x = 1 - x;
  }
  while (x < 16) sum -= 1 / x++;
  const double w = 1 / (x * x);
  const double series = w * (1. / 12 - w * (1. / 120 - w * (1. / 252 - w * (1. / 240 - w / 132))));
  return sum + std::log(x) - 0.5 / x - series;
}

inline Vec digamma(Vec x) {
  for (int i = 0; i < kWidth; ++i) x[i] = digamma(x[i]);
  return x;
}

/// As Python's %: with the sign of b.
inline Vec modulo(Vec a, Vec b) {
  for (int i = 0; i < kWidth; ++i) {
    const double rest = std::fmod(a[i], b[i]);
    a[i] = rest == 0 ? std::copysign(0.0, b[i]) : (rest < 0) == (b[i] < 0) ? rest : rest + b[i];
  }
  return a;
}

/// A product of the chain rule, in which zero beats infinity. A model that saturates, such as
/// (x / e)^b at x = 0 or 1 / (1 + exp(1000)), then has the derivative 0 and not NaN. Where
/// that may be wrong, limit_lanes.hpp replaces the result.
template <class T>
CUBAFIT_INLINE T chain(T slope, T tangent) {
  const T product = slope * tangent;
  return select(is_equal(product, product), product, T{});
}

template <class T>
CUBAFIT_INLINE T one_where_one(T test, T otherwise) {
  return select(is_equal(test, 1.0 - T{}), test, otherwise);
}

#define CUBAFIT_DEFINE_SLOPE(name, slope)                                        \
  template <class T>                                                             \
  CUBAFIT_INLINE T slope_of_##name([[maybe_unused]] T x, [[maybe_unused]] T y) { \
    return slope;                                                                \
  }
CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_SLOPE)
#undef CUBAFIT_DEFINE_SLOPE

/// gap_of_name(x) is zero where the function is singular, and of type nullptr_t if it never is.
#define CUBAFIT_DEFINE_NO_GAP(name, slope) \
  template <class... T>                    \
  std::nullptr_t gap_of_##name(T...) {     \
    return {};                             \
  }
#define CUBAFIT_DEFINE_GAP(name, gap)   \
  template <class T>                    \
  CUBAFIT_INLINE T gap_of_##name(T x) { \
    return gap;                         \
  }
CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_NO_GAP)
CUBAFIT_SINGULAR_FUNCTIONS(CUBAFIT_DEFINE_GAP)
#undef CUBAFIT_DEFINE_GAP
#undef CUBAFIT_DEFINE_NO_GAP

template <class T>
struct Slopes {
  T first, second;
};

template <class T>
CUBAFIT_INLINE Slopes<T> slopes_of_pow(T base, T exponent, T y) {
  return {one_where_one(exponent, chain(exponent * y, reciprocal(base))), chain(y, log(base))};
}

template <class T>
CUBAFIT_INLINE Slopes<T> slopes_of_atan2(T a, T b) {
  const T radius = hypot(a, b);
  return {b / radius / radius, -(a / radius / radius)};
}

template <class T>
CUBAFIT_INLINE Slopes<T> slopes_of_hypot(T a, T b, T y) {
  return {a / y, b / y};
}

}  // namespace cubafit::detail::math
