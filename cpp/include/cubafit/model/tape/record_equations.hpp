#pragma once

// Records integrals, roots and interpolation.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/model/tape/corners.hpp"

namespace cubafit::detail::tracing {

using Values = std::vector<Value>;

struct Jump {
  Value time;
  /// Empty at a corner.
  std::optional<Values> change;
};

struct Accuracy {
  Stiffness stiffness = Stiffness::automatic;
  std::optional<double> relative;
  /// None, one for all states, or one for each.
  std::vector<double> absolute;
};

/// An equation that is being recorded. Its functions are called with its variables, and their
/// results close it.
class Scope {
 public:
  Scope(Recorder& recorder, EquationKind kind, int size)
      : recorder_(recorder), kind_(kind), size_(size) {
    const bool is_integral = kind == EquationKind::integral;
    const char* const has = is_integral ? "integrate: y0 has " : "root: guess has ";
    require(size > 0, has, "no entries");
    require(size <= kMaxStates, has, size, is_integral ? " states" : " unknowns",
            ", but the limit is ", kMaxStates);
    node_ = recorder.open_scope(kind == EquationKind::call ? kMaxNesting + 1 : kMaxNesting);
    for (int i = 0; kind != EquationKind::call && i < size + (is_integral ? 1 : 0); ++i) {
      variables.emplace_back(
          recorder, recorder.add({Op::variable, node_, kNone, kNone, static_cast<double>(i)}));
    }
  }

  /// The states at `time`.
  Values integrate(const Values& slopes, const Values& y0, In time, In t0,
                   const std::vector<Jump>& jumps, const Accuracy& accuracy) {
    require_size(slopes, "integrate: rhs must return a derivative for each state in y0");
    Equation equation = headed(static_cast<double>(accuracy.stiffness), checked(accuracy));
    equation.start = outer_nodes(y0);
    for (int i = 0; i < size_; ++i) {
      const std::vector<double>& stated = accuracy.absolute;
      equation.limits.push_back(
          recorder_.add_constant(stated.empty() ? kNaN : stated[i % stated.size()]));
    }
    equation.function = nodes_of(slopes);
    equation.times = outer_nodes({t0});
    for (const Jump& jump : jumps) {
      if (jump.change) require_size(*jump.change, "integrate: a jump must return all states");
      equation.times.push_back(outer_nodes({jump.time})[0]);
      equation.repeats.push_back(recorder_.add_constant(-1));
      equation.changes.push_back(jump.change ? nodes_of(*jump.change) : Nodes{});
    }
    add_corners(recorder_, node_, equation);
    return close(equation, outer_nodes({time})[0]);
  }

  /// The guess or the bracket may be NaN.
  Values find_root(const Values& residuals, const Values& guess, In low, In high) {
    require_size(residuals, "root: residual must return a value for each unknown in guess");
    Equation equation = headed();
    equation.start = outer_nodes(guess);
    equation.limits = outer_nodes({low, high});
    equation.function = nodes_of(residuals);
    return close(equation);
  }

  /// The results of the tape's callback. Its last arguments are the states or the unknowns.
  Values call(int function, const Values& arguments) {
    Equation equation = headed(0, kNaN, function);
    equation.function = nodes_of(arguments);
    return close(equation);
  }

  [[nodiscard]] int size() const { return size_; }

  /// The time and the states, or the unknowns.
  Values variables;

 private:
  void require_size(const Values& values, const char* demand) const {
    require(static_cast<int>(values.size()) == size_, demand, ": ", size_, ", not ", values.size());
  }

  [[nodiscard]] double checked(const Accuracy& accuracy) const {
    const double relative = accuracy.relative.value_or(Effort::kAlone);
    require(relative >= Effort::kLeast && relative < 1, "integrate: rtol is ", relative,
            "; it must be at least ", Effort::kLeast, " and below 1");
    const auto count = static_cast<int>(accuracy.absolute.size());
    require(count <= 1 || count == size_, "integrate: atol has ", count,
            " values, but must have one, or one for each of the ", size_, " states");
    for (const double absolute : accuracy.absolute) {
      require(absolute >= 0 && absolute < kInfinity, "integrate: atol is ", absolute,
              "; it must be finite and not negative");
    }
    return accuracy.relative.value_or(kNaN);
  }

  Equation headed(double stiffness = 0, double tolerance = kNaN, double function = 0) {
    Equation equation;
    equation.settings = nodes_of(
        {static_cast<double>(kind_), static_cast<double>(size_), stiffness, tolerance, function});
    return equation;
  }

  Nodes nodes_of(const Values& values) {
    Nodes nodes;
    for (const Value& value : values) nodes.push_back(value.node_in(recorder_));
    return nodes;
  }

  Nodes outer_nodes(const Values& values) {
    Nodes nodes = nodes_of(values);
    for (const int node : nodes) recorder_.require_outside(node, node_);
    return nodes;
  }

  Values close(const Equation& equation, int time = kNone) {
    const int parts = equation.pack([&](const Node& node) { return recorder_.add(node); });
    const int solve = recorder_.close_scope({Op::solve, parts, node_, time});
    Values results;
    for (int i = 0; i < size_; ++i) {
      results.emplace_back(
          recorder_, recorder_.add({Op::solution, solve, kNone, kNone, static_cast<double>(i)}));
    }
    return results;
  }

  Recorder& recorder_;
  EquationKind kind_;
  int size_, node_ = kNone;
};

inline void require_knots(const std::vector<double>& knots, const std::vector<double>& values) {
  require(!knots.empty() && knots.size() == values.size(), "interpolation needs as many values (",
          values.size(), ") as knots (", knots.size(), "), and at least one");
}

/// As NumPy's interp, with `before` and `after` beyond the knots.
inline Value interpolate(Recorder& recorder, In x, const std::vector<double>& knots,
                         const std::vector<double>& values, std::optional<double> before = {},
                         std::optional<double> after = {}) {
  require_knots(knots, values);
  const double left = before.value_or(values.front()), right = after.value_or(values.back());
  const auto is_finite = [](double number) { return std::isfinite(number); };
  if (!std::all_of(knots.begin(), knots.end(), is_finite) ||
      !std::is_sorted(knots.begin(), knots.end()))
    recorder.refuse("it interpolates between knots that are not finite and in order");
  // Piece k starts at knot k − 1.
  std::vector<double> from{knots.front()}, level{left}, slope{0};
  for (std::size_t k = 0; k < knots.size(); ++k) {
    const bool is_last = k + 1 == knots.size();
    from.push_back(knots[k]);
    level.push_back(is_last ? right : values[k]);
    slope.push_back(is_last ? 0 : (values[k + 1] - values[k]) / (knots[k + 1] - knots[k]));
  }
  const auto look_up = [&](Op op, In key, std::vector<double> table) {
    const double number = recorder.add_table(std::move(table));
    return Value(recorder, recorder.add({op, key.node_in(recorder), kNone, kNone, number}));
  };
  const Value piece = look_up(Op::piece, x, knots);
  const Value line = look_up(Op::entry, piece, std::move(level)) +
                     look_up(Op::entry, piece, std::move(slope)) *
                         (x - look_up(Op::entry, piece, std::move(from)));
  return right == values.back() ? line : where(x == knots.back(), values.back(), line);
}

}  // namespace cubafit::detail::tracing
