#pragma once

// Rebuilds a tape in a graph, with derivatives in forward mode. Unlike reverse mode, that keeps a
// NaN in the branch that `where` does not take out of the result.
//
// The derivative of an equation is a larger equation. An integral gains a copy of its states for
// each direction, which the derivatives of its functions drive. A root gains the derivatives of its
// residuals at fixed unknowns, from which its own follow by the implicit function theorem.

#include <algorithm>
#include <map>
#include <vector>

#include "cubafit/model/tape/activity.hpp"
#include "cubafit/model/tape/node_rules.hpp"

namespace cubafit::detail {

class Differentiator {
 public:
  /// The directions are the first parameters.
  Differentiator(const Tape& tape, Graph& graph, int directions)
      : nodes_(tape.nodes),
        routines_(tape.routines),
        graph_(graph),
        own_demands_(demands_on(tape)),
        demands_(own_demands_),
        watches_(own_watches_),
        rules_(graph, values_, watches_) {
    find_scopes(nodes_, scopes_);
    sweep(static_cast<int>(nodes_.size()), directions);
  }

  [[nodiscard]] const std::vector<int>& watches() const { return watches_.nodes(); }
  [[nodiscard]] int value(int node) const { return values_[node].id; }
  [[nodiscard]] int tangent(int node, int direction) const { return tangents_[direction][node].id; }

 private:
  /// The functions of one of `outer`'s equations. The directions are `count` of its variables.
  Differentiator(const Differentiator& outer, int solve, int first_variable, int count)
      : nodes_(outer.nodes_),
        routines_(outer.routines_),
        graph_(outer.graph_),
        demands_(outer.demands_),
        watches_(outer.watches_),
        values_(outer.values_.begin(), outer.values_.begin() + nodes_[solve].b),
        rules_(graph_, values_, watches_),
        scope_(nodes_[solve].b),
        first_variable_(first_variable) {
    sweep(solve, count);
  }

  [[nodiscard]] bool is_seed(const Node& node, int direction) const {
    return (scope_ == kNone ? node.op == Op::parameter
                            : node.op == Op::variable && node.a == scope_) &&
           node.value == first_variable_ + direction;
  }

  /// An equation needs all directions of the nodes before it. Otherwise one direction is finished
  /// before the next, which keeps few registers alive.
  void sweep(int end, int directions) {
    const auto first = static_cast<int>(values_.size());
    zero_ = rules_.number(0);
    tangents_.assign(directions, std::vector<Term>(end, zero_));
    active_ = active_directions(nodes_, first, end, directions,
                                [this](const Node& node, int j) { return is_seed(node, j); });
    for (int id = first; id < end; ++id) {
      if (nodes_[id].op == Op::solve) equations_[nodes_[id].b] = Equation(nodes_, nodes_[id].a);
    }
    for (int from = first, to = first; from < end; from = to) {
      do {
        add_value(to++);
      } while (to < end && nodes_[to].op != Op::solve);
      for (int j = 0; j < directions; ++j) {
        for (int id = from; id < to; ++id) tangents_[j][id] = tangent_of(id, j);
      }
    }
  }

  void add_value(int id) {
    const Node& node = nodes_[id];
    values_.push_back(node.op == Op::solve   ? expand(id)
                      : node.op == Op::apply ? apply(node, values_of(items_of(nodes_, node.a)))
                                             : rules_.rebuild(node, demands_[id]));
    if (scope_ != kNone) return;
    // Inside an equation the chain rule stands.
    own_watches_.add(node, scopes_[id] == 0 ? demands_[id] : Demand{}, values_);
  }

  Term tangent_of(int id, int direction) {
    const Node& node = nodes_[id];
    if (is_seed(node, direction)) return rules_.number(1);
    if (node.op == Op::variable) return tangent_of_variable(node, direction);
    if (node.op == Op::solution) return tangent_of_solution(id, direction);
    const std::vector<Term>& found = tangents_[direction];
    const auto moves = [&](int operand) { return operand != kNone && !found[operand].is_zero(); };
    return moves(node.a) || moves(node.b) || moves(node.c)
               ? rules_.tangent(node, values_[id], found)
               : zero_;
  }

  [[nodiscard]] int size_of(int scope) const {
    return equations_.at(scope).setting(nodes_, Equation::size);
  }
  [[nodiscard]] EquationKind kind_of(int scope) const {
    return equations_.at(scope).kind_in(nodes_);
  }

  /// The variable or the solution that is so many places after `node`.
  Term after(const Node& node, int places) {
    return {&graph_, graph_.intern({node.op, value(node.a), kNone, kNone, node.value + places})};
  }

  /// The derivative that an equation carries for its variable or solution, if it has one.
  Term carried(const Node& node, int scope, int direction) {
    const std::vector<int>& active = active_.at(scope);
    const auto place = std::find(active.begin(), active.end(), direction);
    if (place == active.end()) return zero_;
    return after(node, size_of(scope) * static_cast<int>(1 + (place - active.begin())));
  }

  Term tangent_of_variable(const Node& node, int direction) {
    const bool is_state =
        node.a != scope_ && kind_of(node.a) == EquationKind::integral && node.value > 0;
    return is_state ? carried(node, node.a, direction) : zero_;
  }

  /// An integral's slopes follow its derivatives, for a time that moves.
  Term tangent_of_solution(int id, int direction) {
    const Node &node = nodes_[id], &solve = nodes_[node.a];
    if (solve.op == Op::apply) return difference(id, direction);
    const Term own = carried(node, solve.b, direction);
    if (solve.c == kNone) return own;
    const auto slots = size_of(solve.b) * static_cast<int>(1 + active_.at(solve.b).size());
    return own + chain(after(node, slots), tangents_[direction][solve.c]);
  }

  Term apply(const Node& call, const Nodes& arguments) {
    const int list = make_list(arguments, [this](const Node& node) { return graph_.intern(node); });
    return {&graph_, graph_.intern({Op::apply, list, kNone, kNone, call.value})};
  }

  /// Routines are recorded with their slopes, but for the functions of an equation. Only Newton's
  /// method needs those, so a forward difference will do.
  Term difference(int id, int direction) {
    constexpr double kStep = 1e-7, kOfLargest = 1e-5;
    const Node& call = nodes_[nodes_[id].a];
    const Routine& routine = routines_[static_cast<std::size_t>(call.value)];
    if (routine.kind != Routine::Kind::of_equation) return zero_;
    Nodes arguments = items_of(nodes_, call.a);
    const std::vector<Term>& tangents = tangents_[direction];
    Term own = zero_, all = zero_;
    for (std::size_t k = arguments.size() - routine.n_results; k < arguments.size(); ++k) {
      const Term size = abs(values_[arguments[k]]);
      own = own + chain(size, tangents[arguments[k]]);
      all = all + size;
    }
    const Term step = kStep * where(all, own + kOfLargest * all, rules_.number(1));
    for (int& node : arguments) node = (values_[node] + chain(step, tangents[node])).id;
    const int again = apply(call, arguments).id;
    const Term there{&graph_, graph_.intern({Op::solution, again, kNone, kNone, nodes_[id].value})};
    return (there - values_[id]) / step;
  }

  [[nodiscard]] Nodes values_of(Nodes list) const {
    for (int& node : list) node = value(node);
    return list;
  }

  /// Their values, and then their derivatives in each of the directions.
  [[nodiscard]] Nodes expanded(const Nodes& list, const std::vector<int>& directions) const {
    Nodes all = values_of(list);
    for (const int j : directions) {
      for (const int node : list) all.push_back(tangent(node, j));
    }
    return all;
  }

  Term close(const Equation& equation, const Node& solve) {
    const int parts = equation.pack([this](const Node& node) { return graph_.intern(node); });
    const int time = solve.c == kNone ? kNone : value(solve.c);
    return {&graph_, graph_.intern({Op::solve, parts, value(solve.b), time})};
  }

  Term expand(int id) {
    const Node& solve = nodes_[id];
    const Equation& plain = equations_.at(solve.b);
    const EquationKind kind = kind_of(solve.b);
    const std::vector<int> none, &active = active_.at(solve.b);
    Equation equation;
    equation.settings = values_of(plain.settings);
    equation.start = expanded(plain.start, kind == EquationKind::integral ? active : none);
    equation.limits = values_of(plain.limits);
    equation.function = expanded(plain.function, active);
    equation.times = expanded(plain.times, active);
    equation.repeats = values_of(plain.repeats);
    equation.sides = values_of(plain.sides);
    equation.curves = values_of(plain.curves);
    for (const Nodes& change : plain.changes) equation.changes.push_back(expanded(change, active));
    for (const int j : active) {
      const double index = first_variable_ + j;
      equation.parameters.push_back(
          graph_.intern(scope_ == kNone ? Node{Op::parameter, kNone, kNone, kNone, index}
                                        : Node{Op::variable, value(scope_), kNone, kNone, index}));
    }
    linearise(id, active, equation);
    return close(equation, solve);
  }

  /// Adds what needs the derivatives in the equation's own variables.
  void linearise(int id, const std::vector<int>& active, Equation& equation) {
    const int scope = nodes_[id].b, n = size_of(scope);
    const Equation& plain = equations_.at(scope);
    const bool is_root = kind_of(scope) == EquationKind::root;
    const int in_time = plain.gaps.empty() || active.empty() ? 0 : 1;
    const Differentiator inner(*this, id, is_root ? 0 : 1 - in_time, n + in_time);
    if (is_root) equation.newton = inner.values_of(plain.function);
    for (const int row : plain.function) {
      for (int i = 0; i < n; ++i) equation.newton.push_back(inner.tangent(row, in_time + i));
    }
    for (std::size_t k = 0; in_time > 0 && k < plain.gaps.size(); ++k) {
      const int gap = plain.gaps[k];
      Term rate = inner.tangents_[0][gap];
      for (int i = 0; i < n; ++i)
        rate = rate + chain(inner.tangents_[1 + i][gap], values_[plain.function[i]]);
      for (const int j : active) equation.gaps.push_back((-tangents_[j][gap] / rate).id);
    }
  }

  const std::vector<Node>& nodes_;
  const Routines& routines_;
  Graph& graph_;
  /// These are of the whole tape, so one that is inside an equation borrows them.
  std::vector<Demand> own_demands_;
  Watches own_watches_;
  std::vector<Scopes> scopes_;
  const std::vector<Demand>& demands_;
  const Watches& watches_;

  std::vector<Term> values_;
  NodeRules rules_;
  int scope_ = kNone, first_variable_ = 0;
  Term zero_{};
  std::vector<std::vector<Term>> tangents_;
  /// By their scopes.
  std::map<int, Equation> equations_;
  std::map<int, std::vector<int>> active_;
};

}  // namespace cubafit::detail
