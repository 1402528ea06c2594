#pragma once

#include <algorithm>

#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

inline Traits::Breaks breaks_of(const Tape& tape) {
  using Breaks = Traits::Breaks;
  Breaks found = Breaks::none;
  for (const Node& node : tape.nodes) {
    if (node.op == Op::atan2) found = Breaks::angle;
    // The arc tangent jumps where its argument has a pole.
    for (const Op op :
         {Op::floor, Op::remainder, Op::less, Op::at_most, Op::equal, Op::atan, Op::abs}) {
      if (node.op == op) found = std::max(found, Breaks::unknown);
    }
  }
  return found;
}

}  // namespace cubafit::detail
