#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "cubafit/model/tape/demands.hpp"
#include "cubafit/model/tape/graph.hpp"

namespace cubafit::detail {

/// Adds to a graph the instructions that count singular points to which a parameter has led. It is
/// for a tape what Dual::moves and Dual::watch are for a functor.
class Watches {
 public:
  /// Takes the nodes of a tape in order. `values` ends with that of `node`.
  void add(const Node& node, Demand demand, const std::vector<Term>& values) {
    const Term y = values.back();
    // A solution is zero where its data pin it, as at t = 0, and a limit would solve it many times.
    const bool is_seed = node.op == Op::parameter || node.op == Op::variable;
    if (node.a == kNone || is_seed || node.op == Op::list || node.op == Op::solve ||
        node.op == Op::apply) {
      moves_.push_back(y.constant(is_seed ? 1 : 0));
      return;
    }
    moves_.push_back(motion(node, values));
    if (!demand.slope) return;
    const Term a = values[node.a];
    switch (node.op) {
      case Op::divide:
        if (demand.infinity && !is_still(node.b)) {
          // The data seldom pin a sum at zero, and a false alarm costs only time.
          const Term b = values[node.b];
          watch(b, b.graph->nodes[b.id].op == Op::add ? b.constant(1) : moves_[node.b]);
        }
        break;
      case Op::pow:
        if (!is_natural(values[node.b])) watch(a, moves_[node.a]);
        break;
      case Op::atan2:
        watch(hypot(a, values[node.b]), moves_.back());
        break;
      case Op::hypot:
        watch(y, moves_.back());
        break;
#define CUBAFIT_CASE(name, gap)                    \
  case Op::name:                                   \
    watch(math::gap_of_##name(a), moves_[node.a]); \
    break;
        CUBAFIT_SINGULAR_FUNCTIONS(CUBAFIT_CASE)
#undef CUBAFIT_CASE
      default:
        break;
    }
  }

  /// Whether no small change of a parameter changes that node of the tape, at any point.
  [[nodiscard]] bool is_still(int node) const { return moves_[node].is_zero(); }
  [[nodiscard]] const std::vector<int>& nodes() const { return nodes_; }

 private:
  // Here a term stands for true wherever it is not zero.
  static bool is_constant(Term a) { return a.graph->nodes[a.id].op == Op::constant; }
  static Term either(Term a, Term b) {
    if (is_constant(b)) return b.is_zero() ? a : b;
    return a.id == b.id ? a : where(a, a, b);
  }
  static Term both(Term a, Term b) {
    if (is_constant(b)) return b.is_zero() ? b : a;
    return a.id == b.id ? a : where(a, b, a);
  }

  static bool is_natural(Term a) {
    const double value = a.graph->nodes[a.id].value;
    return is_constant(a) && value >= 0 && value == std::floor(value);
  }

  /// Zero where the data pin the node's value, as they do a · x at x = 0.
  [[nodiscard]] Term motion(const Node& node, const std::vector<Term>& values) const {
    const Term first = moves_[node.a];
    if (node.op == Op::where) return where(values[node.a], moves_[node.b], moves_[node.c]);
    const Term any = node.b == kNone ? first : either(first, moves_[node.b]);
    if (any.is_zero()) return any;
    const auto is_no_pin = [&](int factor) { return either(values[factor], moves_[factor]); };
    switch (node.op) {
      case Op::multiply:
        if (is_still(node.a)) return both(any, values[node.a]);
        if (is_still(node.b)) return both(any, values[node.b]);
        return both(both(any, is_no_pin(node.a)), is_no_pin(node.b));
      case Op::divide:
      case Op::pow:
        return is_still(node.b) ? any : both(any, is_no_pin(node.a));
      case Op::floor:
      case Op::piece:
      case Op::less:
      case Op::at_most:
      case Op::equal:
        return first.constant(0);
      default:
        return any;
    }
  }

  void watch(Term gap, Term moves) {
    if (moves.is_zero()) return;
    nodes_.push_back(
        (is_constant(moves) ? gap.apply(Op::watch) : gap.apply(Op::watch_if, moves.id)).id);
  }

  std::vector<Term> moves_;
  std::vector<int> nodes_;
};

}  // namespace cubafit::detail
