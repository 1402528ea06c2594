#pragma once

// The functions that a model may use, each with its derivative. Dual numbers and tapes are both
// generated from this table.

#include <cmath>

#include "cubafit/simd/libmvec.hpp"

// X(name, the derivative in terms of the argument x and the value y)
#define CUBAFIT_FUNCTIONS(X)              \
  X(exp, y)                               \
  X(expm1, exp(x))                        \
  X(log, reciprocal(x))                   \
  X(log1p, reciprocal(1.0 + x))           \
  X(sqrt, 0.5 * reciprocal(y))            \
  X(cbrt, reciprocal(3.0 * y * y))        \
  X(sin, cos(x))                          \
  X(cos, -sin(x))                         \
  X(tan, 1.0 + y * y)                     \
  X(asin, reciprocal(sqrt(1.0 - x * x)))  \
  X(acos, -reciprocal(sqrt(1.0 - x * x))) \
  X(atan, reciprocal(1.0 + x * x))        \
  X(sinh, cosh(x))                        \
  X(cosh, sinh(x))                        \
  X(tanh, 1.0 - y * y)                    \
  X(asinh, reciprocal(sqrt(x* x + 1.0)))  \
  X(acosh, reciprocal(sqrt(x* x - 1.0)))  \
  X(atanh, reciprocal(1.0 - x * x))       \
  X(erf, kTwoOverRootPi* exp(-(x * x)))   \
  X(erfc, -kTwoOverRootPi* exp(-(x * x))) \
  X(lgamma, digamma(x))                   \
  X(tgamma, y* digamma(x))                \
  X(abs, side(x))                         \
  X(floor, 0.0 * y)

namespace cubafit::detail::math {

using detail::reciprocal;

inline constexpr double kPi = 3.141592653589793;
inline constexpr double kTwoOverRootPi = 1.1283791670955126;

/// The sign, with 1 at zero so that a fit can start at the corner of |x|.
CUBAFIT_INLINE double side(double x) { return x < 0 ? -1 : 1; }
CUBAFIT_INLINE Vec side(Vec x) { return select(is_less(x, Vec{}), broadcast(-1), broadcast(1)); }

inline double digamma(double x) {
  double sum = 0;
  if (x <= 0) {
    sum = -kPi / std::tan(kPi * x);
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

/// A product of the chain rule, in which zero beats infinity. A model that saturates, such as
/// (x / e)^b at x = 0 or 1 / (1 + exp(1000)), then has the derivative 0 and not NaN.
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
  const T scale = reciprocal(a * a + b * b);
  return {b * scale, -(a * scale)};
}

}  // namespace cubafit::detail::math
