#pragma once

#include <cmath>
#include <vector>

#include "cubafit/model/tape/graph.hpp"

namespace cubafit::detail {

/// Rebuilds a tape in a graph, with derivatives in forward mode. Unlike reverse mode, that keeps a
/// NaN in the branch that `where` does not take out of the result.
class Differentiator {
 public:
  Differentiator(const Tape& tape, Graph& graph) : tape_(tape), graph_(graph) {
    for (const Node& node : tape.nodes) values_.push_back(rebuild(node));
  }

  [[nodiscard]] int value(int node) const { return values_[node].id; }

  /// The derivative of every node in one parameter.
  std::vector<Term> tangents(int parameter) {
    std::vector<Term> found;
    for (const Node& node : tape_.nodes) {
      const bool seed = node.op == Op::parameter && node.value == parameter;
      const bool moves = node.a != kNone && (!found[node.a].is_zero() ||
                                             (node.b != kNone && !found[node.b].is_zero()) ||
                                             (node.c != kNone && !found[node.c].is_zero()));
      found.push_back(moves ? tangent(node, values_[found.size()], found) : number(seed ? 1 : 0));
    }
    return found;
  }

 private:
  Term number(double x) { return {&graph_, graph_.constant(x)}; }
  [[nodiscard]] int id(int node) const { return node == kNone ? kNone : value(node); }

  /// Small whole and half exponents are cheaper as products and a square root.
  [[nodiscard]] bool is_simple_power(const Node& node) const {
    const Node& exponent = graph_.nodes[value(node.b)];
    return exponent.op == Op::constant && std::abs(exponent.value) <= 16 &&
           2 * exponent.value == std::round(2 * exponent.value);
  }

  Term power(Term base, double exponent) {
    if (exponent < 0) return reciprocal(power(base, -exponent));
    if (exponent <= 1) return exponent == 0 ? number(1) : exponent == 1 ? base : sqrt(base);
    const double half = std::floor(exponent / 2);
    if (half == 0) return base * sqrt(base);
    return power(base, half) * power(base, half) * power(base, exponent - 2 * half);
  }

  Term rebuild(const Node& node) {
    if (node.a == kNone) return {&graph_, graph_.intern(node)};
    if (node.op == Op::divide) return values_[node.a] * reciprocal(values_[node.b]);
    if (node.op == Op::pow && is_simple_power(node)) {
      return power(values_[node.a], graph_.nodes[value(node.b)].value);
    }
    return {&graph_, graph_.make(node.op, id(node.a), id(node.b), id(node.c))};
  }

  Term tangent(const Node& node, Term y, const std::vector<Term>& found) {
    const int second = node.b == kNone ? node.a : node.b;
    const Term a = values_[node.a], b = values_[second], da = found[node.a], db = found[second];
    const auto times = [](Term factor, Term d) { return d.is_zero() ? d : factor * d; };
    const auto both = [&](math::Slopes<Term> s) {
      return chain(s.first, da) + chain(s.second, db);
    };
    switch (node.op) {
      case Op::add:
        return da + db;
      case Op::subtract:
        return da - db;
      case Op::negate:
        return -da;
      case Op::multiply:
        return times(b, da) + times(a, db);
      case Op::divide:
        return chain(reciprocal(b), da - times(y, db));
      case Op::atan2:
        return both(math::slopes_of_atan2(a, b));
      case Op::pow: {
        if (!is_simple_power(node)) return both(math::slopes_of_pow(a, b, y));
        const double exponent = graph_.nodes[b.id].value;
        return chain(exponent * power(a, exponent - 1), da);
      }
      case Op::where:
        return {&graph_, graph_.make(Op::where, a.id, db.id, found[node.c].id)};
#define CUBAFIT_CASE(name, slope) \
  case Op::name:                  \
    return chain(math::slope_of_##name(a, y), da);
        CUBAFIT_FUNCTIONS(CUBAFIT_CASE)
#undef CUBAFIT_CASE
      default:
        return number(0);  // comparisons
    }
  }

  const Tape& tape_;
  Graph& graph_;
  std::vector<Term> values_;
};

}  // namespace cubafit::detail
