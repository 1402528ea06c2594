#pragma once

// Records integrals and roots.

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
    node_ = recorder.open_scope();
    for (int i = 0; i < size + (is_integral ? 1 : 0); ++i) {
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

  Equation headed(double stiffness = 0, double tolerance = kNaN) {
    Equation equation;
    equation.settings =
        nodes_of({static_cast<double>(kind_), static_cast<double>(size_), stiffness, tolerance});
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

}  // namespace cubafit::detail::tracing
