#pragma once

// An equation on a tape. It opens with a `scope` node, whose `variable` nodes are its time and
// states, or its unknowns. What is computed from those is ordinary nodes, which may read any
// earlier ones. It closes with a `solve` node, whose `solution` nodes are its results:
//
//   solve: a = a list of the lists below, b = the scope, c = the time at which to read an integral

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

using Nodes = std::vector<int>;

/// `add` takes a node and gives its number.
template <class Add>
int make_list(const Nodes& items, const Add& add) {
  int list = add({Op::list});
  for (auto item = items.rbegin(); item != items.rend(); ++item)
    list = add({Op::list, *item, list});
  return list;
}

inline Nodes items_of(const std::vector<Node>& nodes, int list) {
  Nodes items;
  for (; nodes[list].a != kNone; list = nodes[list].b) items.push_back(nodes[list].a);
  return items;
}

/// Lists marked with * gain their derivatives, direction by direction, when a tape is
/// differentiated.
struct Equation {
  /// The constants in `settings`.
  enum Setting : std::uint8_t { kind, size, stiffness, tolerance };

  Equation() = default;
  Equation(const std::vector<Node>& nodes, int list) {
    const Nodes lists = items_of(nodes, list);
    const auto own = parts(*this);
    for (std::size_t k = 0; k < lists.size(); ++k)
      (k < own.size() ? *own[k] : changes.emplace_back()) = items_of(nodes, lists[k]);
  }

  template <class Add>
  [[nodiscard]] int pack(const Add& add) const {
    Nodes lists;
    for (const Nodes* part : parts(*this)) lists.push_back(make_list(*part, add));
    for (const Nodes& change : changes) lists.push_back(make_list(change, add));
    return make_list(lists, add);
  }

  [[nodiscard]] int setting(const std::vector<Node>& nodes, Setting which) const {
    return static_cast<int>(nodes[settings[which]].value);
  }
  [[nodiscard]] EquationKind kind_in(const std::vector<Node>& nodes) const {
    return static_cast<EquationKind>(setting(nodes, kind));
  }

  Nodes settings;
  /// The first state *, or the guess.
  Nodes start;
  /// Each state's absolute tolerance, or the bracket. NaN where they are not stated.
  Nodes limits;
  /// The right-hand side *, or the residuals *.
  Nodes function;
  /// Of the start and of each stop *. For each stop, the table of its repeats, or −1.
  Nodes times, repeats;
  /// For each switch, a number that changes where it flips, and one that passes a fixed value
  /// there. Differentiation replaces the second by the switch's delay in each direction.
  Nodes sides, gaps;
  /// The gaps that the time alone decides, and that may cross zero twice within a step.
  Nodes curves;
  /// Made by differentiation: the function's Jacobian by rows, after the residuals if it has those,
  /// and the parameter of each direction.
  Nodes newton, parameters;
  /// The new state at each stop *. Empty at a corner.
  std::vector<Nodes> changes;

 private:
  template <class Self>
  static std::array<decltype(&std::declval<Self&>().start), 11> parts(Self& self) {
    return {&self.settings, &self.start, &self.limits, &self.function,   &self.times, &self.repeats,
            &self.sides,    &self.gaps,  &self.newton, &self.parameters, &self.curves};
  }
};

/// A bit for each enclosing equation whose variables a node reads. Its place is the scope's depth.
using Scopes = std::uint8_t;
static_assert(kMaxNesting < 8);

inline Scopes bit_of(const Node& scope) { return 1U << static_cast<unsigned>(scope.value); }

/// Extends `scopes` to all of `nodes`.
inline void find_scopes(const std::vector<Node>& nodes, std::vector<Scopes>& scopes) {
  while (scopes.size() < nodes.size()) {
    const Node& node = nodes[scopes.size()];
    Scopes found = node.op == Op::scope ? bit_of(node) : 0;
    for (const int operand : operands(node)) found |= operand == kNone ? 0 : scopes[operand];
    scopes.push_back(node.op == Op::solve ? found & ~bit_of(nodes[node.b]) : found);
  }
}

/// Marks the nodes that `roots` are computed from, and those themselves.
inline std::vector<bool> needed_for(const std::vector<Node>& nodes, const Nodes& roots) {
  std::vector<bool> needed(nodes.size());
  for (const int root : roots) needed.at(root) = true;
  for (std::size_t id = nodes.size(); id-- > 0;) {
    for (const int operand : operands(nodes[id])) {
      if (needed[id] && operand != kNone) needed[operand] = true;
    }
  }
  return needed;
}

}  // namespace cubafit::detail
