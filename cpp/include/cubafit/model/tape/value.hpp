#pragma once

// Arithmetic that records itself. What involves no parameter is computed at once, so that refits
// find it on the tape as a constant or a column.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "cubafit/model/tape/recorder.hpp"

namespace cubafit::detail::tracing {

/// A node of a tape, or data that are on no tape yet: one number, or one for each point.
class Value {
 public:
  Value(double number = 0) : number_(number) {}
  explicit Value(std::vector<double> column)
      : column_(std::make_shared<const std::vector<double>>(std::move(column))) {}
  Value(Recorder& recorder, int node) : recorder_(&recorder), node_(node) {}

  [[nodiscard]] bool is_data() const { return recorder_ == nullptr; }

  /// Whether it is data, of which `holds` is true at every point.
  template <class Predicate>
  [[nodiscard]] bool is_data_that(Predicate holds) const {
    if (!is_data()) return false;
    return column_ ? std::all_of(column_->begin(), column_->end(), holds) : holds(number_);
  }

  /// A column of equal numbers as one number.
  [[nodiscard]] Value simplest() const {
    if (!column_ || column_->empty()) return *this;
    const auto bits = [](double x) { return __builtin_bit_cast(std::uint64_t, x); };
    const double first = column_->front();
    return is_data_that([&](double x) { return bits(x) == bits(first); }) ? first : *this;
  }

  /// Data are put on the tape by this.
  int node_in(Recorder& recorder) const {
    if (!is_data()) return node_;
    return column_ ? recorder.add_column(column_) : recorder.add_constant(number_);
  }

  /// The first `arity` operands count.
  [[gnu::noinline]] static Value of(Op op, int arity, const Value& a, const Value& b = {},
                                    const Value& c = {}) {
    for (const Value* operand : {&a, &b, &c}) {
      if (operand->is_data()) continue;
      Recorder& recorder = *operand->recorder_;
      return {recorder,
              recorder.add({op, a.node_in(recorder), arity > 1 ? b.node_in(recorder) : kNone,
                            arity > 2 ? c.node_in(recorder) : kNone})};
    }
    for (const Value* operand : {&a, &b, &c}) {
      if (!operand->column_) continue;
      std::vector<double> column(operand->column_->size());
      for (std::size_t i = 0; i < column.size(); ++i) {
        column[i] = compute(op, a.at(i), b.at(i), c.at(i));
      }
      return Value(std::move(column));
    }
    return compute(op, a.number_, b.number_, c.number_);
  }

 private:
  [[nodiscard]] double at(std::size_t i) const { return column_ ? column_->at(i) : number_; }

  static double compute(Op op, double a, double b, double c) {
    // clang-format off
    switch (op) {
      case Op::add: return a + b;
      case Op::subtract: return a - b;
      case Op::multiply: return a * b;
      case Op::divide: return a / b;
      case Op::negate: return -a;
      case Op::pow: return std::pow(a, b);
      case Op::atan2: return std::atan2(a, b);
      case Op::hypot: return std::hypot(a, b);
      case Op::remainder: return math::modulo(broadcast(a), broadcast(b))[0];
      case Op::less: return a < b ? 1 : 0;
      case Op::at_most: return a <= b ? 1 : 0;
      case Op::equal: return a == b ? 1 : 0;
      case Op::where: return a != 0 ? b : c;
#define CUBAFIT_CASE(name, slope) case Op::name: return math::name(a);
      CUBAFIT_FUNCTIONS(CUBAFIT_CASE)
#undef CUBAFIT_CASE
      default: throw std::logic_error("a recording cannot hold this operation");
    }
    // clang-format on
  }

  Recorder* recorder_ = nullptr;
  int node_ = kNone;
  double number_ = 0;
  Column column_;
};

using In = const Value&;

#define CUBAFIT_DEFINE_FUNCTION(name, slope) \
  inline Value name(In a) { return Value::of(Op::name, 1, a); }
CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_FUNCTION)
#undef CUBAFIT_DEFINE_FUNCTION

inline Value operator-(In a) { return Value::of(Op::negate, 1, a); }
inline Value operator+(In a, In b) { return Value::of(Op::add, 2, a, b); }
inline Value operator-(In a, In b) { return Value::of(Op::subtract, 2, a, b); }
inline Value operator*(In a, In b) { return Value::of(Op::multiply, 2, a, b); }
inline Value operator%(In a, In b) { return Value::of(Op::remainder, 2, a, b); }
inline Value atan2(In a, In b) { return Value::of(Op::atan2, 2, a, b); }
inline Value hypot(In a, In b) { return Value::of(Op::hypot, 2, a, b); }
inline Value where(In test, In a, In b) { return Value::of(Op::where, 3, test, a, b); }

// Truth is 1 or 0. Both sides of && and || are evaluated.
inline Value operator<(In a, In b) { return Value::of(Op::less, 2, a, b); }
inline Value operator<=(In a, In b) { return Value::of(Op::at_most, 2, a, b); }
inline Value operator==(In a, In b) { return Value::of(Op::equal, 2, a, b); }
inline Value operator>(In a, In b) { return b < a; }
inline Value operator>=(In a, In b) { return b <= a; }
inline Value operator!(In a) { return a == 0; }
inline Value operator!=(In a, In b) { return !(a == b); }
inline Value operator&&(In a, In b) { return where(a, b, 0); }
inline Value operator||(In a, In b) { return where(a, 1, b); }
inline Value is_number(In a) { return Value::of(Op::equal, 2, a, a); }

/// A divisor that is data brings its reciprocal, unless that overflows.
inline Value operator/(In a, In b) {
  if (!a.is_data() && b.is_data_that([](double x) { return x == 0 || !std::isinf(1 / x); })) {
    return Value::of(Op::divide, 3, a, b, 1 / b);
  }
  return Value::of(Op::divide, 2, a, b);
}

/// A base that is data brings its logarithm, if that is finite. Not a base of 1, whose powers are 1
/// even where 0 times the exponent is NaN.
inline Value pow(In a, In b) {
  if (a.is_data_that([](double x) { return x > 0 && std::isfinite(x); }) &&
      !a.is_data_that([](double x) { return x == 1; })) {
    return Value::of(Op::pow, 3, a, b, log(a));
  }
  return Value::of(Op::pow, 2, a, b);
}

}  // namespace cubafit::detail::tracing
