#pragma once

#include <array>
#include <cstdint>
#include <type_traits>

#include "cubafit/model/functions.hpp"

namespace cubafit::detail {

/// Set when lanes disagree about a comparison. The caller then repeats them one at a time.
inline bool& lanes_diverged() {
  static thread_local bool diverged = false;
  return diverged;
}

/// The scalar that a functor sees: a value V (a double or a vector) with derivatives in P
/// parameters. `uses` marks the derivatives that are not zero by construction. Once a functor is
/// inlined it is a constant, and the compiler drops all work on the others.
template <class V, int P>
struct Dual {
  static_assert(P <= 64, "a functor has at most 64 parameters; use a BlackBox for more");
  static constexpr int kTangents = P;

  CUBAFIT_INLINE Dual() : Dual(0.0) {}
  CUBAFIT_INLINE Dual(double constant) : value(constant - V{}) {}

  CUBAFIT_INLINE static Dual of(V value) {
    Dual result;
    result.value = value;
    return result;
  }

  CUBAFIT_INLINE static Dual parameter(V value, [[maybe_unused]] int j) {
    Dual result = of(value);
    if constexpr (P > 0) {
      result.uses = std::uint64_t{1} << j;
      result.tangent[j] = 1.0 - V{};
    }
    return result;
  }

  [[nodiscard]] CUBAFIT_INLINE bool has(int j) const { return ((uses >> j) & 1U) != 0; }
  [[nodiscard]] CUBAFIT_INLINE V derivative(int j) const { return has(j) ? tangent[j] : V{}; }

  /// `value`, with each derivative of this number passed through `rule`.
  template <class Rule>
  [[nodiscard]] CUBAFIT_INLINE Dual map(V new_value, const Rule& rule) const {
    Dual result = of(new_value);
    result.uses = uses;
#pragma GCC unroll 16
    for (int j = 0; j < P; ++j) {
      if (has(j)) result.tangent[j] = rule(tangent[j]);
    }
    return result;
  }

  [[nodiscard]] CUBAFIT_INLINE Dual scaled(V new_value, V factor) const {
    return map(new_value, [&](V t) { return factor * t; });
  }
  [[nodiscard]] CUBAFIT_INLINE Dual chained(V new_value, V slope) const {
    return map(new_value, [&](V t) { return math::chain(slope, t); });
  }

  /// The value of `a`, with the derivatives of both added.
  CUBAFIT_INLINE static Dual merge(const Dual& a, const Dual& b) {
    Dual result = of(a.value);
    result.uses = a.uses | b.uses;
#pragma GCC unroll 16
    for (int j = 0; j < P; ++j) {
      if (a.has(j)) {
        result.tangent[j] = b.has(j) ? a.tangent[j] + b.tangent[j] : a.tangent[j];
      } else if (b.has(j)) {
        result.tangent[j] = b.tangent[j];
      }
    }
    return result;
  }

  template <class F>
  CUBAFIT_INLINE static Dual blend(F flags, const Dual& a, const Dual& b) {
    Dual result = of(select(flags, a.value, b.value));
    result.uses = a.uses | b.uses;
#pragma GCC unroll 16
    for (int j = 0; j < P; ++j) {
      if (result.has(j)) result.tangent[j] = select(flags, a.derivative(j), b.derivative(j));
    }
    return result;
  }

  template <class F>
  CUBAFIT_INLINE static bool decide(F flags) {
    if constexpr (std::is_same_v<V, double>) {
      return flags;
    } else {
      const unsigned bits = to_bitset(flags);
      if (bits != 0 && bits != (1U << kWidth) - 1) lanes_diverged() = true;
      return (bits & 1U) != 0;
    }
  }

  friend CUBAFIT_INLINE Dual operator+(const Dual& a) { return a; }
  friend CUBAFIT_INLINE Dual operator-(const Dual& a) {
    return a.map(-a.value, [](V t) { return -t; });
  }
  friend CUBAFIT_INLINE Dual operator+(const Dual& a, const Dual& b) {
    return merge(a.map(a.value + b.value, [](V t) { return t; }), b);
  }
  friend CUBAFIT_INLINE Dual operator-(const Dual& a, const Dual& b) { return a + -b; }
  friend CUBAFIT_INLINE Dual operator*(const Dual& a, const Dual& b) {
    return merge(a.scaled(a.value * b.value, b.value), b.scaled(V{}, a.value));
  }
  friend CUBAFIT_INLINE Dual operator/(const Dual& a, const Dual& b) {
    const V inverse = reciprocal(b.value), quotient = a.value * inverse;
    return merge(a, b.scaled(V{}, -quotient)).chained(quotient, inverse);
  }
  CUBAFIT_INLINE Dual& operator+=(const Dual& b) { return *this = *this + b; }
  CUBAFIT_INLINE Dual& operator-=(const Dual& b) { return *this = *this - b; }
  CUBAFIT_INLINE Dual& operator*=(const Dual& b) { return *this = *this * b; }
  CUBAFIT_INLINE Dual& operator/=(const Dual& b) { return *this = *this / b; }

  friend bool operator<(const Dual& a, const Dual& b) { return decide(is_less(a.value, b.value)); }
  friend bool operator<=(const Dual& a, const Dual& b) {
    return decide(is_at_most(a.value, b.value));
  }
  friend bool operator==(const Dual& a, const Dual& b) {
    return decide(is_equal(a.value, b.value));
  }
  friend bool operator>(const Dual& a, const Dual& b) { return b < a; }
  friend bool operator>=(const Dual& a, const Dual& b) { return b <= a; }
  friend bool operator!=(const Dual& a, const Dual& b) { return !(a == b); }

#define CUBAFIT_DEFINE_FUNCTION(name, slope)                \
  friend CUBAFIT_INLINE Dual name(const Dual& a) {          \
    const V y = math::name(a.value);                        \
    if constexpr (P == 0) return of(y);                     \
    return a.chained(y, math::slope_of_##name(a.value, y)); \
  }
  CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_FUNCTION)
#undef CUBAFIT_DEFINE_FUNCTION

  friend CUBAFIT_INLINE Dual pow(const Dual& a, const Dual& b) {
    const V y = math::pow(a.value, b.value);
    if constexpr (P == 0) return of(y);
    const auto slopes = math::slopes_of_pow(a.value, b.value, y);
    return merge(a.chained(y, slopes.first), b.chained(y, slopes.second));
  }
  friend CUBAFIT_INLINE Dual pow(const Dual& a, double b) {
    return b == 1 ? a : b == 2 ? a * a : b == 3 ? a * a * a : pow(a, Dual(b));
  }
  friend CUBAFIT_INLINE Dual atan2(const Dual& a, const Dual& b) {
    const V y = math::atan2(a.value, b.value);
    const auto slopes = math::slopes_of_atan2(a.value, b.value);
    return merge(a.chained(y, slopes.first), b.chained(y, slopes.second));
  }
  friend Dual fmin(const Dual& a, const Dual& b) { return blend(is_less(b.value, a.value), b, a); }
  friend Dual fmax(const Dual& a, const Dual& b) { return blend(is_less(a.value, b.value), b, a); }
  friend Dual fabs(const Dual& a) { return abs(a); }
  friend Dual ceil(const Dual& a) { return -floor(-a); }
  friend Dual hypot(const Dual& a, const Dual& b) { return sqrt(a * a + b * b); }
  friend Dual exp2(const Dual& a) { return exp(a * std::log(2.0)); }
  friend Dual log2(const Dual& a) { return log(a) * (1 / std::log(2.0)); }
  friend Dual log10(const Dual& a) { return log(a) * (1 / std::log(10.0)); }
  friend bool isnan(const Dual& a) { return !decide(is_equal(a.value, a.value)); }
  friend bool isfinite(const Dual& a) { return !isnan(a * 0.0); }

  V value;
  std::array<V, P> tangent{};
  std::uint64_t uses = 0;
};

}  // namespace cubafit::detail
