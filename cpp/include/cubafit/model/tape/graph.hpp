#pragma once

#include <cstdint>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/model/tape/tape.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

/// Expressions that are simplified as they are built, with each distinct one stored once.
class Graph {
 public:
  int constant(double value) { return intern({Op::constant, kNone, kNone, kNone, value}); }

  int make(Op op, int a, int b = kNone, int c = kNone) {
    const int simpler = simplify(op, a, b, c);
    if (simpler != kNone) return simpler;
    if ((op == Op::add || op == Op::multiply || op == Op::chain) && b < a) std::swap(a, b);
    return intern({op, a, b, c});
  }

  int intern(const Node& node) {
    const auto key = std::make_tuple(node.op, node.a, node.b, node.c,
                                     __builtin_bit_cast(std::uint64_t, node.value));
    const auto [place, is_new] = known_.emplace(key, static_cast<int>(nodes.size()));
    if (is_new) nodes.push_back(node);
    require(static_cast<Index>(nodes.size()) <= kMaxTapeInstructions, "model: its tape with ",
            "derivatives is longer than the limit of ", kMaxTapeInstructions, " operations");
    return place->second;
  }

  [[nodiscard]] bool is(int id, double value) const {
    return nodes[id].op == Op::constant && nodes[id].value == value;
  }

  [[nodiscard]] bool negated(int id) const { return nodes[id].op == Op::negate; }

  std::vector<Node> nodes;

 private:
  [[nodiscard]] int inner(int id) const { return nodes[id].a; }

  // Signs move outwards, where they end up inside a subtraction or a fused instruction. The rules
  // for sums may change the sign of a zero.
  int simplify(Op op, int a, int b, int c) {
    switch (op) {
      case Op::negate:
        if (nodes[a].op == Op::constant) return constant(-nodes[a].value);
        return negated(a) ? inner(a) : kNone;
      case Op::add:
        return simplify_sum(a, b);
      case Op::subtract:
        return simplify_difference(a, b);
      case Op::multiply:
      case Op::chain:
        return simplify_product(op, a, b);
      case Op::reciprocal:
        return negated(a) ? make(Op::negate, make(op, inner(a))) : kNone;
      case Op::where:
        if (nodes[a].op == Op::constant) return is(a, 0) ? c : b;
        return b == c ? b : kNone;
      default:
        return kNone;
    }
  }

  int simplify_sum(int a, int b) {
    if (is(a, 0) || is(b, 0)) return is(a, 0) ? b : a;
    if (negated(b)) return make(Op::subtract, a, inner(b));
    return negated(a) ? make(Op::subtract, b, inner(a)) : kNone;
  }

  int simplify_difference(int a, int b) {
    if (is(a, 0) || is(b, 0)) return is(b, 0) ? a : make(Op::negate, b);
    if (negated(b)) return make(Op::add, a, inner(b));
    return negated(a) ? make(Op::negate, make(Op::add, inner(a), b)) : kNone;
  }

  int simplify_product(Op op, int a, int b) {
    for (const auto& [factor, other] : {std::pair{a, b}, std::pair{b, a}}) {
      if (is(factor, 1)) return other;
      if (is(factor, -1)) return make(Op::negate, other);
      if (is(factor, 0) && op == Op::chain) return factor;
      if (negated(factor)) return make(Op::negate, make(op, inner(factor), other));
    }
    return kNone;
  }

  std::map<std::tuple<Op, int, int, int, std::uint64_t>, int> known_;
};

/// A node of a graph as a number, so that the table of derivatives builds expressions.
struct Term {
  [[nodiscard]] Term apply(Op op, int other = kNone) const {
    return {graph, graph->make(op, id, other)};
  }
  [[nodiscard]] Term constant(double value) const { return {graph, graph->constant(value)}; }
  [[nodiscard]] bool is_zero() const { return graph->is(id, 0); }

  friend Term operator-(Term a) { return a.apply(Op::negate); }
  friend Term operator+(Term a, Term b) { return a.apply(Op::add, b.id); }
  friend Term operator-(Term a, Term b) { return a.apply(Op::subtract, b.id); }
  friend Term operator*(Term a, Term b) { return a.apply(Op::multiply, b.id); }
  friend Term operator/(Term a, Term b) { return a.apply(Op::divide, b.id); }
  friend Term operator+(double a, Term b) { return b.constant(a) + b; }
  friend Term operator+(Term a, double b) { return b + a; }
  friend Term operator-(double a, Term b) { return b.constant(a) - b; }
  friend Term operator-(Term a, double b) { return a + -b; }
  friend Term operator*(double a, Term b) { return a == 0 ? b.constant(0) : b.constant(a) * b; }
  friend Term like(Term a, double value) { return a.constant(value); }
  friend Term sech_squared(Term x, Term y) { return x.apply(Op::sech_squared, y.id); }
  friend Term hypot(Term a, Term b) { return a.apply(Op::hypot, b.id); }
  friend Term chain(Term slope, Term tangent) { return slope.apply(Op::chain, tangent.id); }

  friend Term where(Term test, Term a, Term b) {
    return {test.graph, test.graph->make(Op::where, test.id, a.id, b.id)};
  }
  friend Term one_where_one(Term test, Term otherwise) {
    return where(test.apply(Op::equal, test.constant(1).id), test, otherwise);
  }

#define CUBAFIT_DEFINE_FUNCTION(name, slope) \
  friend Term name(Term a) { return a.apply(Op::name); }
  CUBAFIT_FUNCTIONS(CUBAFIT_DEFINE_FUNCTION)
  CUBAFIT_DEFINE_FUNCTION(reciprocal, )
  CUBAFIT_DEFINE_FUNCTION(side, )
  CUBAFIT_DEFINE_FUNCTION(digamma, )
#undef CUBAFIT_DEFINE_FUNCTION

  Graph* graph;
  int id;
};

}  // namespace cubafit::detail
