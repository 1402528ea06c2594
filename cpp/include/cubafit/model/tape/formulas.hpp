#pragma once

// NumPy's and SciPy's element-wise functions in terms of what a tape records. Each keeps its value
// at zeros, infinities and NaN, and its slope wherever it has one.

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <map>
#include <string_view>

#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

using math::kPi;

inline constexpr double kInfinite = std::numeric_limits<double>::infinity();
/// Below it, series to the sixth power are exact, and the slope of f(x) / x would cancel.
inline constexpr double kSeriesBelow = 0.01;
/// Above it, four terms of Stirling's series are exact.
inline constexpr double kStirlingAbove = 30;
/// Below these, the function and its slope are far from overflow.
inline constexpr double kExpTameBelow = 700, kGammaTameBelow = 170;
/// SciPy takes a smaller power as 0.
inline constexpr double kBoxCoxIsLogBelow = 1e-19;
/// This near to a half, 2a − 1 is exact, and the rounding of the odds would swamp their logarithm.
inline constexpr double kLogitCentralWithin = 0.25;

/// From the highest power down.
inline Value polynomial(In x, double leading, std::initializer_list<double> others) {
  Value total = leading;
  for (const double coefficient : others) total = total * x + coefficient;
  return total;
}

inline Value is_infinite(In a) { return abs(a) == kInfinite; }
inline Value is_finite(In a) { return a * 0 == 0; }
inline Value is_whole(In a) { return a == floor(a); }
inline Value is_odd(In whole) { return 2 * floor(whole * 0.5) != whole; }
inline Value sign(In a) { return where(a > 0, 1, where(a < 0, -1, abs(a) * 0)); }
inline Value ceil(In a) { return -floor(-a); }

inline Value rint(In a) {
  const Value low = floor(a), rest = a - low;
  return where(where(rest == 0.5, is_odd(low), rest > 0.5), ceil(a), low);
}

/// In a form that cannot overflow, so that its slope keeps its digits in both tails.
inline Value expit(In a) {
  const Value small = exp(-abs(a));
  return where(a < 0, small, 1) / (1 + small);
}

/// The quotient that goes with the remainder: 1 // 0.1 is 9, though 1 / 0.1 rounds to 10.
inline Value floor_divide(In a, In b) {
  const Value ratio = a / b, rest = abs(a) % abs(b), whole = rint((abs(a) - rest) / abs(b));
  const Value quotient = where((a < 0) == (b < 0), whole, -whole - (rest > 0));
  return floor(where(b == 0, ratio, where(quotient == 0, 0 * ratio, quotient)));
}

/// NaN if either is. Data without NaN need no test for it.
inline Value extreme(In a, In b, Value (*beats)(In, In)) {
  if (a.is_data() && !b.is_data()) return extreme(b, a, beats);
  const bool sound = b.is_data_that([](double x) { return !std::isnan(x); });
  return where(beats(b, a), b, sound ? a : where(is_number(b), a, b));
}

inline Value maximum(In a, In b) { return extreme(a, b, operator>); }
inline Value minimum(In a, In b) { return extreme(a, b, operator<); }

struct Sorted {
  Value low, high;
};

/// Not by abs and maximum, whose one-sided slopes would not cancel at a = b.
inline Sorted sorted(In a, In b) {
  const Value rising = a < b;
  return {where(rising, a, b), where(rising, b, a)};
}

inline Value logaddexp(In a, In b) {
  const auto [low, high] = sorted(a, b);
  return high + log1p(exp(where(is_infinite(high) && a == b, 0, low - high)));
}

inline Value logit(In a) {
  const Value central = abs(a - 0.5) < kLogitCentralWithin;
  return where(central, 2 * atanh(where(central, 2 * a - 1, 0)), log(a / (1 - a)));
}

inline Value exprel_series(In a) {
  return polynomial(a, 1. / 5040, {1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1});
}

inline Value exprel(In a) {
  const Value small = abs(a) < kSeriesBelow;
  return where(small, exprel_series(a), expm1(a) / where(small || a == kInfinite, 1, a));
}

inline Value sinc(In a) {
  const Value angle = kPi * a, small = abs(angle) < kSeriesBelow;
  const Value series = polynomial(angle * angle, -1. / 5040, {1. / 120, -1. / 6, 1});
  return where(small, series, sin(angle) / where(small, 1, angle));
}

inline Value boxcox(In a, In power) {
  const Value logarithm = log(a);
  // Either factor at 0 beats the other at infinity.
  const Value exponent =
      where(abs(power) < kBoxCoxIsLogBelow && is_infinite(logarithm), 0, power * logarithm);
  const Value small = abs(exponent) < kSeriesBelow, divisor = where(small, 1, power);
  const Value huge = sign(divisor) * exp(exponent - log(abs(divisor)));
  const Value plain = where(exponent < kExpTameBelow, expm1(exponent) / divisor, huge);
  return where(small, logarithm * exprel_series(exponent), plain);
}

/// It is 0 at a = 0 for any number b, and keeps its slope in a where it has one.
inline Value times_logarithm(In a, In b, In logarithm) {
  return where(a == 0 && (is_number(b) && !is_finite(logarithm)), 0, a * logarithm);
}

/// By reflection below a half, which is smooth through the poles of gamma.
inline Value rgamma(In a) {
  const Value reflected = a < 0.5, nearest = rint(a);
  const Value argument = where(reflected, 1 - a, a), gamma = tgamma(argument);
  const Value sine = where(is_odd(nearest), -1 / kPi, 1 / kPi) * sin(kPi * (a - nearest));
  const Value left = where(a == nearest && is_infinite(gamma), 0, sine * gamma);
  const Value right = where(a < kGammaTameBelow, 1 / gamma, exp(-lgamma(argument)));
  return where(reflected, where(a == 0, a, left), right);
}

/// What Stirling's formula lacks of lgamma(a).
inline Value stirling_rest(In a) {
  const Value inverse = 1 / a;
  return inverse * polynomial(inverse * inverse, -1. / 1680, {1. / 1260, -1. / 360, 1. / 12});
}

/// lgamma(high) − lgamma(high + low), which as a difference of large values has few digits.
inline Value lgamma_drop(In high, In low) {
  const Value total = high + low;
  const Value stirling = low * (1 - log(total)) - (high - 0.5) * log1p(low / high) +
                         (stirling_rest(high) - stirling_rest(total));
  return where(high > kStirlingAbove && total > kStirlingAbove,
               where(high == kInfinite, -low * high, stirling), lgamma(high) - lgamma(total));
}

inline Value betaln(In a, In b) {
  const auto [low, high] = sorted(a, b);
  // Where the poles of gamma(low) and gamma(low + high) cancel, |B| is B(1 − low − high, high).
  const Value at_pole = low <= 0 && is_whole(low);
  const Value cancels =
      at_pole && is_whole(high) && high > 0 && low + high <= 0 && low > -kInfinite;
  const Sorted moved = sorted(high, where(cancels, 1 - low - high, low));
  return where(at_pole && !cancels, kInfinite,
               lgamma(moved.low) + lgamma_drop(moved.high, moved.low));
}

struct Formula {
  static constexpr int kMostOperands = 3;

  int arity;
  /// Operands beyond the arity are ignored.
  Value (*of)(In a, In b, In c);
};

/// By the names of NumPy and SciPy.
inline const std::map<std::string_view, Formula>& formulas() {
#define CUBAFIT_FORMULA(name, arity, expression)                                           \
  {                                                                                        \
    #name, {                                                                               \
      arity, [](In a, [[maybe_unused]] In b, [[maybe_unused]] In c) { return expression; } \
    }                                                                                      \
  }
  static const std::map<std::string_view, Formula> table{
      // clang-format off
      // Arithmetic
      CUBAFIT_FORMULA(add, 2, a + b),
      CUBAFIT_FORMULA(subtract, 2, a - b),
      CUBAFIT_FORMULA(multiply, 2, a * b),
      CUBAFIT_FORMULA(divide, 2, a / b),
      CUBAFIT_FORMULA(true_divide, 2, a / b),
      CUBAFIT_FORMULA(floor_divide, 2, floor_divide(a, b)),
      CUBAFIT_FORMULA(remainder, 2, a % b),
      CUBAFIT_FORMULA(power, 2, pow(a, b)),
      CUBAFIT_FORMULA(float_power, 2, pow(a, b)),
      CUBAFIT_FORMULA(negative, 1, -a),
      CUBAFIT_FORMULA(positive, 1, a * 1),
      CUBAFIT_FORMULA(conjugate, 1, a * 1),
      CUBAFIT_FORMULA(square, 1, a * a),
      CUBAFIT_FORMULA(reciprocal, 1, 1 / a),
      CUBAFIT_FORMULA(sqrt, 1, sqrt(a)),
      CUBAFIT_FORMULA(cbrt, 1, cbrt(a)),
      CUBAFIT_FORMULA(hypot, 2, hypot(a, b)),
      // Exponentials and logarithms
      CUBAFIT_FORMULA(exp, 1, exp(a)),
      CUBAFIT_FORMULA(exp2, 1, exp2(a)),
      CUBAFIT_FORMULA(exp10, 1, pow(10, a)),
      CUBAFIT_FORMULA(expm1, 1, expm1(a)),
      CUBAFIT_FORMULA(exprel, 1, exprel(a)),
      CUBAFIT_FORMULA(log, 1, log(a)),
      CUBAFIT_FORMULA(log2, 1, log2(a)),
      CUBAFIT_FORMULA(log10, 1, log10(a)),
      CUBAFIT_FORMULA(log1p, 1, log1p(a)),
      CUBAFIT_FORMULA(logaddexp, 2, logaddexp(a, b)),
      CUBAFIT_FORMULA(xlogy, 2, times_logarithm(a, b, log(b))),
      CUBAFIT_FORMULA(xlog1py, 2, times_logarithm(a, b, log1p(b))),
      CUBAFIT_FORMULA(boxcox, 2, boxcox(a, b)),
      CUBAFIT_FORMULA(expit, 1, expit(a)),
      CUBAFIT_FORMULA(log_expit, 1, -logaddexp(0, -a)),
      CUBAFIT_FORMULA(logit, 1, logit(a)),
      // Circular and hyperbolic functions
      CUBAFIT_FORMULA(sin, 1, sin(a)),
      CUBAFIT_FORMULA(cos, 1, cos(a)),
      CUBAFIT_FORMULA(tan, 1, tan(a)),
      CUBAFIT_FORMULA(sinc, 1, sinc(a)),
      CUBAFIT_FORMULA(arcsin, 1, asin(a)),
      CUBAFIT_FORMULA(arccos, 1, acos(a)),
      CUBAFIT_FORMULA(arctan, 1, atan(a)),
      CUBAFIT_FORMULA(arctan2, 2, atan2(a, b)),
      CUBAFIT_FORMULA(sinh, 1, sinh(a)),
      CUBAFIT_FORMULA(cosh, 1, cosh(a)),
      CUBAFIT_FORMULA(tanh, 1, tanh(a)),
      CUBAFIT_FORMULA(arcsinh, 1, asinh(a)),
      CUBAFIT_FORMULA(arccosh, 1, acosh(a)),
      CUBAFIT_FORMULA(arctanh, 1, atanh(a)),
      CUBAFIT_FORMULA(deg2rad, 1, a * (kPi / 180)),
      CUBAFIT_FORMULA(radians, 1, a * (kPi / 180)),
      CUBAFIT_FORMULA(rad2deg, 1, a * (180 / kPi)),
      CUBAFIT_FORMULA(degrees, 1, a * (180 / kPi)),
      // Special functions
      CUBAFIT_FORMULA(erf, 1, erf(a)),
      CUBAFIT_FORMULA(erfc, 1, erfc(a)),
      CUBAFIT_FORMULA(ndtr, 1, erfc(a * -std::sqrt(0.5)) / 2),
      CUBAFIT_FORMULA(gamma, 1, tgamma(a)),
      CUBAFIT_FORMULA(gammaln, 1, lgamma(a)),
      CUBAFIT_FORMULA(rgamma, 1, rgamma(a)),
      CUBAFIT_FORMULA(betaln, 2, betaln(a, b)),
      // Corners and steps
      CUBAFIT_FORMULA(absolute, 1, abs(a)),
      CUBAFIT_FORMULA(fabs, 1, abs(a)),
      CUBAFIT_FORMULA(maximum, 2, maximum(a, b)),
      CUBAFIT_FORMULA(minimum, 2, minimum(a, b)),
      CUBAFIT_FORMULA(fmax, 2, where(a < b || !is_number(a), b, a)),
      CUBAFIT_FORMULA(fmin, 2, where(b < a || !is_number(a), b, a)),
      CUBAFIT_FORMULA(clip, 3, minimum(maximum(a, b), c)),
      CUBAFIT_FORMULA(where, 3, where(a, b, c)),
      CUBAFIT_FORMULA(sign, 1, sign(a)),
      CUBAFIT_FORMULA(heaviside, 2, where(a > 0, 1, where(a < 0, 0, where(a == 0, b, a)))),
      CUBAFIT_FORMULA(floor, 1, floor(a)),
      CUBAFIT_FORMULA(ceil, 1, ceil(a)),
      CUBAFIT_FORMULA(trunc, 1, where(a < 0, ceil(a), floor(a))),
      CUBAFIT_FORMULA(rint, 1, rint(a)),
      // Truth. Each ends in a comparison, by which its result is known to be boolean.
      CUBAFIT_FORMULA(less, 2, a < b),
      CUBAFIT_FORMULA(less_equal, 2, a <= b),
      CUBAFIT_FORMULA(greater, 2, a > b),
      CUBAFIT_FORMULA(greater_equal, 2, a >= b),
      CUBAFIT_FORMULA(equal, 2, a == b),
      CUBAFIT_FORMULA(not_equal, 2, a != b),
      CUBAFIT_FORMULA(isnan, 1, !is_number(a)),
      CUBAFIT_FORMULA(isfinite, 1, is_finite(a)),
      CUBAFIT_FORMULA(isinf, 1, is_infinite(a)),
      CUBAFIT_FORMULA(logical_not, 1, !a),
      CUBAFIT_FORMULA(logical_and, 2, (a && b) != 0),
      CUBAFIT_FORMULA(logical_or, 2, (a || b) != 0),
      CUBAFIT_FORMULA(logical_xor, 2, (a == 0) != (b == 0)),
      CUBAFIT_FORMULA(invert, 1, !a),
      CUBAFIT_FORMULA(bitwise_and, 2, (a && b) != 0),
      CUBAFIT_FORMULA(bitwise_or, 2, (a || b) != 0),
      CUBAFIT_FORMULA(bitwise_xor, 2, (a == 0) != (b == 0)),
      // clang-format on
  };
#undef CUBAFIT_FORMULA
  return table;
}

/// Whether the function of that name may jump, and not just bend.
inline bool is_step(std::string_view name) {
  constexpr std::array<std::string_view, 12> kSteps{
      "floor_divide", "remainder", "sign", "heaviside",  "floor",   "ceil",
      "trunc",        "rint",      "less", "less_equal", "greater", "greater_equal"};
  return std::find(kSteps.begin(), kSteps.end(), name) != kSteps.end();
}

}  // namespace cubafit::detail::tracing
