#pragma once

// Finds where a right-hand side is not smooth. Each such place becomes a switch, which an
// integration watches for. One whose time can be told beforehand also becomes a stop, which is
// far cheaper.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

/// How the nodes of an integral depend on its variables.
class TimeDependence {
 public:
  /// slope · t + offset
  struct Line {
    double slope;
    Value offset;
  };

  /// Of the nodes that are `needed`, from the `scope` on.
  TimeDependence(Recorder& recorder, int scope, const std::vector<bool>& needed)
      : recorder_(recorder),
        scope_(scope),
        lines_(needed.size() - scope),
        reads_state_(needed.size()) {
    for (int id = scope + 1; id < static_cast<int>(needed.size()); ++id) {
      if (!needed[id] || !is_inside(id)) continue;
      const Node node = recorder.node(id);
      reads_state_[id] = node.op == Op::variable && node.a == scope && node.value > 0;
      for (const int operand : operands(node))
        reads_state_[id] = reads_state_[id] || (operand != kNone && reads_state_[operand]);
      if (!reads_state_[id]) lines_[id - scope] = line_of(node);
    }
  }

  [[nodiscard]] bool reads_state(int id) const { return reads_state_[id]; }

  [[nodiscard]] std::optional<Line> line(int id) const {
    if (is_inside(id)) return lines_[id - scope_];
    const Node& node = recorder_.node(id);
    return Line{0, node.op == Op::constant ? Value(node.value) : Value(recorder_, id)};
  }

  [[nodiscard]] std::optional<Line> line_of(const Node& node) const {
    if (node.op == Op::variable) return node.a == scope_ ? std::optional(Line{1, 0}) : std::nullopt;
    if (node.a == kNone) return {};
    const auto a = line(node.a), b = node.b == kNone ? a : line(node.b);
    if (!a || !b) return {};
    const auto scaled = [](const Line& line, double by) {
      return Line{line.slope * by, line.offset * by};
    };
    const Node first = recorder_.node(node.a), second = recorder_.node(std::max(node.b, 0));
    switch (node.op) {
      case Op::add:
        return Line{a->slope + b->slope, a->offset + b->offset};
      case Op::subtract:
        return Line{a->slope - b->slope, a->offset - b->offset};
      case Op::negate:
        return scaled(*a, -1);
      case Op::multiply:
        if (first.op == Op::constant) return scaled(*b, first.value);
        return second.op == Op::constant ? std::optional(scaled(*a, second.value)) : std::nullopt;
      case Op::divide:
        return second.op == Op::constant ? std::optional(scaled(*a, 1 / second.value))
                                         : std::nullopt;
      default:
        return {};
    }
  }

 private:
  [[nodiscard]] bool is_inside(int id) const {
    return recorder_.scopes(id) >= bit_of(recorder_.node(scope_));
  }

  Recorder& recorder_;
  int scope_;
  std::vector<std::optional<Line>> lines_;
  std::vector<bool> reads_state_;
};

/// Adds a stop where `line` is zero or, given a table of knots, where it passes each.
inline void add_stop(Recorder& recorder, const TimeDependence::Line& line, int knots,
                     Equation& equation) {
  if (line.slope == 0 || !std::isfinite(line.slope)) return;
  if (knots != kNone) {
    std::vector<double> times = recorder.table(knots);
    for (double& time : times) time /= line.slope;
    std::sort(times.begin(), times.end());
    knots = recorder.add_table(std::move(times));
  }
  equation.times.push_back((line.offset * (-1 / line.slope)).node_in(recorder));
  equation.repeats.push_back(recorder.add_constant(knots));
  equation.changes.emplace_back();
}

inline bool is_order(const Node& node) { return node.op == Op::less || node.op == Op::at_most; }

inline void add_switch(Recorder& recorder, int id, Equation& equation) {
  const Node node = recorder.node(id);
  const Value a(recorder, node.a), b(recorder, node.b);
  const Value gap = is_order(node) ? a - b : node.op == Op::remainder ? a / b : a;
  const Value side = node.op == Op::remainder ? floor(gap)
                     : node.op == Op::abs     ? a < 0
                                              : Value(recorder, id);
  equation.sides.push_back(side.node_in(recorder));
  equation.gaps.push_back(gap.node_in(recorder));
}

/// A corner that the state decides is left to the control of the error, which sees it well enough.
inline void add_corners(Recorder& recorder, int scope, Equation& equation) {
  const std::vector<bool> needed = recorder.needed_for(equation.function);
  const TimeDependence time(recorder, scope, needed);
  const Scopes own = bit_of(recorder.node(scope));
  for (int id = scope; id < static_cast<int>(needed.size()); ++id) {
    const Node node = recorder.node(id);
    const bool compares = is_order(node);
    const bool rounds = node.op == Op::floor || node.op == Op::remainder;
    const bool bends = node.op == Op::abs || node.op == Op::piece;
    const bool is_own = recorder.scopes(id) >= own && recorder.scopes(id) < 2 * own;
    if (!needed[id] || !is_own || !(compares || rounds || bends)) continue;
    if (time.reads_state(id) && (bends || recorder.is_continuous(id))) continue;

    add_switch(recorder, id, equation);
    if (rounds || time.reads_state(id)) continue;
    const auto line = compares ? time.line_of({Op::subtract, node.a, node.b}) : time.line(node.a);
    const int knots = node.op == Op::piece ? static_cast<int>(node.value) : kNone;
    if (line) add_stop(recorder, *line, knots, equation);
    if (!line && knots == kNone) equation.curves.push_back(equation.gaps.back());
  }
}

}  // namespace cubafit::detail::tracing
