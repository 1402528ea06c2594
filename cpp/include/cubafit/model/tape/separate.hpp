#pragma once

// Writes a recorded array as a sum of fixed columns, each times a number that depends on
// parameters.

#include <cstddef>
#include <optional>
#include <vector>

#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

struct Product {
  Value factor, column;
};
using Products = std::vector<Product>;

/// None unless its operations show that it is such a sum, whatever the parameters.
inline std::optional<Products> separated(Recorder& recorder, int id, int depth = 0) {
  constexpr std::size_t kMostTerms = 32;
  constexpr int kDeepest = 40;
  const Node node = recorder.node(id);
  if (node.op == Op::constant) return Products{{node.value, 1}};
  if (node.op == Op::column) return Products{{1, Value(recorder.column(node))}};
  if (recorder.length_of(id) == 1) return Products{{Value(recorder, id), 1}};
  const bool is_sum = node.op == Op::add || node.op == Op::subtract;
  const bool is_product = node.op == Op::multiply || node.op == Op::divide;
  if (depth > kDeepest || (!is_sum && !is_product && node.op != Op::negate)) return {};
  const auto a = separated(recorder, node.a, depth + 1);
  if (!a) return {};
  const auto b = node.op == Op::negate ? Products{{-1, 1}} : separated(recorder, node.b, depth + 1);
  if (!b || (node.op == Op::divide && b->size() > 1)) return {};
  Products terms = is_sum ? *a : Products{};
  for (const auto& [factor, column] : *b) {
    if (is_sum) {
      terms.push_back({node.op == Op::add ? factor : -factor, column});
      continue;
    }
    for (const Product& own : *a) {
      terms.push_back(node.op == Op::divide ? Product{own.factor / factor, own.column / column}
                                            : Product{own.factor * factor, own.column * column});
    }
  }
  if (terms.size() > kMostTerms) return {};
  return terms;
}

}  // namespace cubafit::detail::tracing
