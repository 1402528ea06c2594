#pragma once

#include <vector>

#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

/// What later operations need of a node. What none needs, the compiler may trade for speed.
struct Demand {
  /// Its derivative reaches an output.
  bool slope = false;
  /// It reaches a jump, such as floor or a comparison, where one rounding changes the result.
  bool last_bit = false;
  /// It reaches an operation that tells −0 from 0.
  bool sign_of_zero = false;
  /// An output may be finite though this node is not.
  bool infinity = false;
};

inline std::vector<Demand> demands_on(const Tape& tape) {
  std::vector<Demand> demands(tape.nodes.size());
  for (const int output : tape.outputs) demands[output].slope = true;
  for (std::size_t id = tape.nodes.size(); id-- > 0;) {
    Demand own = demands[id];
    if (!own.slope && !own.last_bit) continue;  // reaches no output
    const Node& node = tape.nodes[id];
    const Op op = node.op;
    // These have no last bit to keep.
    if (op == Op::solve || op == Op::apply)
      own = {op == Op::solve || own.slope, false, false, false};
    const auto pass_on = [&](int operand, bool is_first) {
      if (operand == kNone) return;
      const bool tested = op == Op::floor || op == Op::less || op == Op::at_most ||
                          op == Op::equal || op == Op::piece || (op == Op::where && is_first);
      const bool divisor = op == Op::divide && !is_first;
      const bool arithmetic = op == Op::add || op == Op::subtract || op == Op::negate ||
                              op == Op::multiply || op == Op::divide;
      Demand& demand = demands[operand];
      demand.slope |= own.slope && !tested;
      demand.last_bit |= own.last_bit || tested || op == Op::remainder;
      demand.sign_of_zero |= own.sign_of_zero || divisor || op == Op::atan2 || op == Op::tgamma ||
                             (op == Op::pow && is_first);
      demand.infinity |= own.infinity || divisor || !arithmetic;
    };
    pass_on(node.a, true);
    pass_on(node.b, false);
    if (op == Op::where || op == Op::solve) pass_on(node.c, false);
  }
  return demands;
}

}  // namespace cubafit::detail
