#pragma once

#include <algorithm>

#include "cubafit/model/tape/equation.hpp"

namespace cubafit::detail {

/// A root may change its branch, and a dose may pass a point.
inline bool may_jump(const Tape& tape, const Node& solve) {
  const Equation equation(tape.nodes, solve.a);
  for (std::size_t k = 0; k < equation.changes.size(); ++k) {
    const Op time = tape.nodes[equation.times[1 + k]].op;
    if (!equation.changes[k].empty() && time != Op::constant && time != Op::column) return true;
  }
  return equation.kind_in(tape.nodes) == EquationKind::root;
}

inline Traits::Breaks breaks_of(const Tape& tape) {
  using Breaks = Traits::Breaks;
  Breaks found = Breaks::none;
  for (const Node& node : tape.nodes) {
    if (node.op == Op::solve && may_jump(tape, node)) found = std::max(found, Breaks::unknown);
    if (node.op == Op::apply && !tape.routines[static_cast<std::size_t>(node.value)].is_compiled())
      found = std::max(found, Breaks::unknown);
    if (node.op == Op::atan2) found = Breaks::angle;
    // The arc tangent jumps where its argument has a pole.
    for (const Op op : {Op::floor, Op::remainder, Op::less, Op::at_most, Op::equal, Op::atan,
                        Op::abs, Op::piece}) {
      if (node.op == op) found = std::max(found, Breaks::unknown);
    }
  }
  return found;
}

}  // namespace cubafit::detail
