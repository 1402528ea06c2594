#pragma once

#include <cmath>
#include <vector>

#include "cubafit/model/tape/demands.hpp"
#include "cubafit/model/tape/graph.hpp"
#include "cubafit/model/tape/watches.hpp"

namespace cubafit::detail {

/// The value and the derivative of one arithmetic node of a tape, as expressions in a graph.
class NodeRules {
 public:
  /// `values` has those of the earlier nodes.
  NodeRules(Graph& graph, const std::vector<Term>& values, const Watches& watches)
      : graph_(graph), values_(values), watches_(watches) {}

  Term number(double x) { return {&graph_, graph_.constant(x)}; }

  Term rebuild(const Node& node, Demand demand) {
    if (node.a == kNone) return {&graph_, graph_.intern(node)};
    const Term a = values_[node.a], b = values_[node.b == kNone ? node.a : node.b];
    switch (node.op) {
      case Op::add:
      case Op::subtract:
        if (demand.sign_of_zero && (a.is_zero() || b.is_zero() || graph_.negated(a.id))) {
          return {&graph_, graph_.intern({node.op, a.id, b.id})};
        }
        break;
      case Op::multiply:
        return demand.last_bit ? a.apply(Op::unfused_multiply, b.id) : a * b;
      case Op::divide:
        // Data that come without their reciprocal may be too small to have one.
        if (demand.last_bit || (node.c == kNone && watches_.is_still(node.b))) return a / b;
        return a * (node.c == kNone ? reciprocal(b) : values_[node.c]);
      case Op::pow:
        return rebuild_power(node, demand);
      case Op::piece:
      case Op::entry:
      case Op::variable:
      case Op::solution:
        return {&graph_, graph_.intern({node.op, a.id, kNone, kNone, node.value})};
      case Op::list:  // which is packed anew
      case Op::held:
      case Op::with_slope:
      case Op::with_finite_slope:
        return a;
      default:
        break;
    }
    return {&graph_, graph_.make(node.op, id(node.a), id(node.b), id(node.c))};
  }

  /// `y` is the node's value, and `found` has the derivatives of the earlier nodes.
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
        if (node.c != kNone) return values_[node.c] * da;
        // This slope underflows before a huge divisor's tangent overflows, as in 1 / (1 +
        // exp(708)).
        if (da.is_zero()) return chain(-(y * reciprocal(b)), db);
        return chain(reciprocal(b), da - times(y, db));
      case Op::remainder:
        return da - times((a - y) / b, db);
      case Op::hypot:
        return both(math::slopes_of_hypot(a, b, y));
      case Op::atan2:
        return both(math::slopes_of_atan2(a, b));
      case Op::pow: {
        if (node.c != kNone) return chain(y, values_[node.c] * db);
        if (!is_simple_power(node)) return both(math::slopes_of_pow(a, b, y));
        const double exponent = graph_.nodes[b.id].value;
        return chain(exponent * power(a, exponent - 1), da);
      }
      case Op::with_slope:
        return da + chain(values_[node.c], db);
      case Op::with_finite_slope:
        return da + times(values_[node.c], db);
      case Op::where:
        return where(a, db, found[node.c]);
#define CUBAFIT_CASE(name, slope) \
  case Op::name:                  \
    return chain(math::slope_of_##name(a, y), da);
        CUBAFIT_FUNCTIONS(CUBAFIT_CASE)
#undef CUBAFIT_CASE
      default:
        return number(0);  // comparisons, tables and what is held
    }
  }

 private:
  [[nodiscard]] int value(int node) const { return values_[node].id; }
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

  Term rebuild_power(const Node& node, Demand demand) {
    const Term a = values_[node.a], b = values_[node.b];
    if (!is_simple_power(node)) {
      return node.c == kNone || demand.last_bit ? a.apply(Op::pow, b.id) : exp(b * values_[node.c]);
    }
    const double exponent = graph_.nodes[b.id].value;
    // The root of −0 is −0, but its other fractional powers are positive.
    const bool loses_sign = exponent != std::round(exponent) && exponent != 0.5 &&
                            (exponent < 0 || demand.sign_of_zero);
    return loses_sign ? abs(power(a, exponent)) : power(a, exponent);
  }

  Graph& graph_;
  const std::vector<Term>& values_;
  const Watches& watches_;
};

}  // namespace cubafit::detail
