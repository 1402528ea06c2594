#pragma once

// NumPy's functions of complex numbers, as real operations on their two parts. A part that is known
// to be zero costs nothing, which spares most of the work in 1 + jωτ.

#include <cmath>
#include <map>
#include <string_view>

#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

struct Complex {
  Value re = 0, im = 0;
};

namespace complex {

using Z = const Complex&;

inline bool is_zero(In a) {
  return a.is_data_that([](double x) { return x == 0; });
}
inline Value times(In a, In b) {
  if (a.is_data_that([](double x) { return x == 1; })) return b;
  return is_zero(a) || is_zero(b) ? 0 : a * b;
}
inline Value plus(In a, In b) { return is_zero(a) ? b : is_zero(b) ? a : a + b; }
inline Value minus(In a, In b) { return is_zero(b) ? a : is_zero(a) ? -b : a - b; }
inline Value with_sign_of(In a, In size) { return where(a < 0, -size, size); }

inline Complex scaled(Z a, In factor) { return {times(a.re, factor), times(a.im, factor)}; }
inline Complex conjugate(Z a) { return {a.re, minus(0, a.im)}; }
inline Complex times_i(Z a) { return {minus(0, a.im), a.re}; }
inline Complex over_i(Z a) { return {a.im, minus(0, a.re)}; }

inline Complex product(Z a, Z b) {
  return {minus(times(a.re, b.re), times(a.im, b.im)), plus(times(a.re, b.im), times(a.im, b.re))};
}

/// With its complex derivative, which takes half as long as those of its real operations.
inline Complex analytic(Z value, Z slope, Z a) {
  if (a.re.is_data() && a.im.is_data()) return value;
  const auto part = [&](In own, In by_re, In by_im) {
    const Value first =
        Value::of(Op::with_finite_slope, 3, Value::of(Op::held, 1, own), a.re, by_re);
    return Value::of(Op::with_finite_slope, 3, first, a.im, by_im);
  };
  return {part(value.re, slope.re, -slope.im), part(value.im, slope.im, slope.re)};
}

inline Complex inverse(Z a) {
  if (is_zero(a.im)) return {1 / a.re};
  if (is_zero(a.re)) return {0, -1 / a.im};
  const Complex w = scaled(conjugate(a), 1 / (a.re * a.re + a.im * a.im));
  return analytic(w, {w.im * w.im - w.re * w.re, -2 * w.re * w.im}, a);
}

inline Value modulus(Z a) {
  return is_zero(a.im) ? abs(a.re) : is_zero(a.re) ? abs(a.im) : hypot(a.re, a.im);
}

inline Value angle(Z a) {
  return (is_zero(a.re) ? with_sign_of(a.im, math::kPi / 2) : atan2(a.im, a.re)).simplest();
}

inline Complex logarithm(Z a) { return {log(modulus(a)), angle(a)}; }
inline Complex exponential(Z a) { return scaled({cos(a.im), sin(a.im)}, exp(a.re)); }

/// The smaller part comes from the larger, without cancellation.
inline Complex root(Z a) {
  const Value larger = sqrt(0.5 * plus(modulus(a), abs(a.re)));
  if (is_zero(a.re)) return {larger, with_sign_of(a.im, larger)};
  const Value smaller = a.im / where(larger == 0, 1, 2 * larger), is_left = a.re < 0;
  return {where(is_left, abs(smaller), larger),
          where(is_left, with_sign_of(a.im, larger), smaller)};
}

inline Complex power(Z a, Z b) {
  constexpr int kMostFactors = 16;
  const auto is = [&](double exponent) {
    return is_zero(b.im) && b.re.is_data_that([&](double x) { return x == exponent; });
  };
  if (is(0.5)) return root(a);
  for (int count = 0; count <= kMostFactors; ++count) {
    if (!is(count) && !is(-count)) continue;
    Complex result{1};
    for (int k = 0; k < count; ++k) result = product(result, a);
    return is(count) ? result : inverse(result);
  }
  return exponential(product(b, logarithm(a)));
}

inline Complex hyperbolic_sine(Z a) {
  return {times(sinh(a.re), cos(a.im)), times(cosh(a.re), sin(a.im))};
}
inline Complex hyperbolic_cosine(Z a) {
  return {times(cosh(a.re), cos(a.im)), times(sinh(a.re), sin(a.im))};
}

/// In terms of exp(−2|x|), which cannot overflow.
inline Complex hyperbolic_tangent(Z a) {
  const Value less_one = expm1(-2 * abs(a.re)), decay = 4 * exp(-2 * abs(a.re)), cosine = cos(a.im);
  const Complex above{with_sign_of(a.re, -less_one * (2 + less_one)), decay * cosine * sin(a.im)};
  return scaled(above, 1 / (less_one * less_one + decay * cosine * cosine));
}

struct Formula {
  /// One of a single operand ignores the second.
  Complex (*of)(Z a, Z b);
};

/// By NumPy's names.
inline const std::map<std::string_view, Formula>& formulas() {
#define CUBAFIT_FORMULA(name, ...)                                              \
  {                                                                             \
    #name, {                                                                    \
      [](Z a, [[maybe_unused]] Z b) -> Complex { return Complex{__VA_ARGS__}; } \
    }                                                                           \
  }
  static const std::map<std::string_view, Formula> table{
      // clang-format off
      CUBAFIT_FORMULA(add, plus(a.re, b.re), plus(a.im, b.im)),
      CUBAFIT_FORMULA(subtract, minus(a.re, b.re), minus(a.im, b.im)),
      CUBAFIT_FORMULA(multiply, product(a, b)),
      CUBAFIT_FORMULA(divide, product(a, inverse(b))),
      CUBAFIT_FORMULA(power, power(a, b)),
      CUBAFIT_FORMULA(float_power, power(a, b)),
      CUBAFIT_FORMULA(negative, scaled(a, -1)),
      CUBAFIT_FORMULA(positive, a),
      CUBAFIT_FORMULA(conjugate, conjugate(a)),
      CUBAFIT_FORMULA(square, product(a, a)),
      CUBAFIT_FORMULA(reciprocal, inverse(a)),
      CUBAFIT_FORMULA(sqrt, root(a)),
      CUBAFIT_FORMULA(exp, exponential(a)),
      CUBAFIT_FORMULA(log, logarithm(a)),
      CUBAFIT_FORMULA(log10, scaled(logarithm(a), 1 / math::kLogTen)),
      CUBAFIT_FORMULA(sinh, hyperbolic_sine(a)),
      CUBAFIT_FORMULA(cosh, hyperbolic_cosine(a)),
      CUBAFIT_FORMULA(tanh, hyperbolic_tangent(a)),
      CUBAFIT_FORMULA(sin, over_i(hyperbolic_sine(times_i(a)))),
      CUBAFIT_FORMULA(cos, hyperbolic_cosine(times_i(a))),
      CUBAFIT_FORMULA(tan, over_i(hyperbolic_tangent(times_i(a)))),
      CUBAFIT_FORMULA(absolute, modulus(a)),
      // clang-format on
  };
#undef CUBAFIT_FORMULA
  return table;
}

}  // namespace complex
}  // namespace cubafit::detail::tracing
