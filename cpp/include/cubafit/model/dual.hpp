#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "cubafit/model/functions.hpp"
#include "cubafit/model/lane_counts.hpp"

namespace cubafit::detail {

/// What a functor's arithmetic has met, for the caller to act on.
struct Encounters {
  /// For each lane, the singular points that a parameter has led to.
  LaneCounts singular;
  /// Lanes disagreed about a comparison, and must be repeated one at a time.
  bool diverged;
};

inline Encounters& encounters() {
  static thread_local Encounters met{};
  return met;
}

/// The scalar that a functor sees: a value V (a double or a vector) with derivatives in P
/// parameters. `uses` marks the derivatives that are not zero by construction. Once a functor is
/// inlined it is a constant, and the compiler drops all work on the others. `moves` is
/// false in lanes where the data pin the value, as they do a · x at x = 0. Only `watch` needs it.
template <class V, int P>
struct Dual {
  static_assert(P <= 64, "a functor has at most 64 parameters; use a BlackBox for more");
  static constexpr int kTangents = P;
  using Mask = decltype(V{} == V{});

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
      result.moves = V{} == 0;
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
    result.moves = moves;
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
    result.moves = a.moves | b.moves;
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

  CUBAFIT_INLINE static Dual combine(const Dual& a, const Dual& b, V y, math::Slopes<V> slopes) {
    return merge(a.chained(y, slopes.first), b.chained(y, slopes.second));
  }

  /// This number as a product with `factor`, which pins it by being a zero that does not move.
  [[nodiscard]] CUBAFIT_INLINE Dual& pinned_by(const Dual& factor) {
    if constexpr (P > 0) moves &= factor.moves | (factor.value != 0);
    return *this;
  }

  /// Counts the lanes where this number has moved to a singular point, at which `gap` is zero.
  CUBAFIT_INLINE void watch([[maybe_unused]] V gap) const {
    if constexpr (P > 0) {
      if (__builtin_expect(uses == 0 || !math::anywhere(is_equal(gap, V{})), 1)) return;
      if constexpr (std::is_same_v<V, double>) {
        encounters().singular[0] += moves ? 1 : 0;
      } else {
        encounters().singular.count(moves & (gap == 0));
      }
    }
  }
  CUBAFIT_INLINE void watch(std::nullptr_t /*no_gap*/) const {}

  CUBAFIT_INLINE static Dual blend(Mask mask, const Dual& a, const Dual& b) {
    Dual result = of(mask ? a.value : b.value);
    result.uses = a.uses | b.uses;
    result.moves = mask ? a.moves : b.moves;
#pragma GCC unroll 16
    for (int j = 0; j < P; ++j) {
      if (result.has(j)) result.tangent[j] = mask ? a.derivative(j) : b.derivative(j);
    }
    return result;
  }

  template <class F>
  CUBAFIT_INLINE static bool decide(F flags) {
    if constexpr (std::is_same_v<V, double>) {
      return flags;
    } else {
      const unsigned bits = to_bitset(flags);
      if (bits != 0 && bits != (1U << kWidth) - 1) encounters().diverged = true;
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
    return merge(a.scaled(a.value * b.value, b.value), b.scaled(V{}, a.value))
        .pinned_by(a)
        .pinned_by(b);
  }
  friend CUBAFIT_INLINE Dual operator/(const Dual& a, const Dual& b) {
    const V inverse = reciprocal(b.value), quotient = a.value * inverse;
    b.watch(b.value);
    Dual result = merge(a, b.scaled(V{}, -quotient)).chained(quotient, inverse);
    // This slope underflows before a huge divisor's tangent overflows, as in 1 / (1 + exp(708)).
#pragma GCC unroll 16
    for (int j = 0; j < P; ++j) {
      if (b.has(j) && !a.has(j)) result.tangent[j] = math::chain(-quotient * inverse, b.tangent[j]);
    }
    return result.pinned_by(a);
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
    a.watch(math::gap_of_##name(a.value));                  \
    return a.chained(y, math::slope_of_##name(a.value, y)); \
  }
  CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_FUNCTION)
#undef CUBAFIT_DEFINE_FUNCTION

  friend CUBAFIT_INLINE Dual pow(const Dual& a, const Dual& b) {
    const V y = math::pow(a.value, b.value);
    if constexpr (P == 0) return of(y);
    const auto slopes = math::slopes_of_pow(a.value, b.value, y);
    a.watch(a.value);
    return combine(a, b, y, slopes).pinned_by(a);
  }
  friend CUBAFIT_INLINE Dual pow(const Dual& a, double b) {
    return b == 1 ? a : b == 2 ? a * a : b == 3 ? a * a * a : pow(a, Dual(b));
  }
  friend CUBAFIT_INLINE Dual atan2(const Dual& a, const Dual& b) {
    const V y = math::atan2(a.value, b.value);
    if constexpr (P == 0) return of(y);
    const Dual result = combine(a, b, y, math::slopes_of_atan2(a.value, b.value));
    result.watch(math::abs(a.value) + math::abs(b.value));
    return result;
  }
  friend CUBAFIT_INLINE Dual hypot(const Dual& a, const Dual& b) {
    const V y = math::hypot(a.value, b.value);
    const Dual result = combine(a, b, y, math::slopes_of_hypot(a.value, b.value, y));
    result.watch(y);
    return result;
  }
  // NOLINTBEGIN(misc-redundant-expression): only NaN differs from itself
  friend Dual fmin(const Dual& a, const Dual& b) {
    return blend((b.value < a.value) | (a.value != a.value), b, a);
  }
  friend Dual fmax(const Dual& a, const Dual& b) {
    return blend((a.value < b.value) | (a.value != a.value), b, a);
  }
  // NOLINTEND(misc-redundant-expression)
  friend Dual fabs(const Dual& a) { return abs(a); }
  friend Dual ceil(const Dual& a) { return -floor(-a); }
  friend bool isnan(const Dual& a) { return !decide(is_equal(a.value, a.value)); }
  friend bool isfinite(const Dual& a) { return !isnan(a * 0.0); }

  V value;
  std::array<V, P> tangent{};
  Mask moves{};
  std::uint64_t uses = 0;
};

}  // namespace cubafit::detail
