#pragma once

// Records interpolation.

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

/// There is a piece before each knot, and one after the last. Each is a polynomial in x less its
/// origin. `coefficients` has a table for each power, from the highest down.
inline Value polynomial_pieces(Recorder& recorder, In x, const std::vector<double>& knots,
                               const std::vector<double>& origins, const Tables& coefficients) {
  const auto is_finite = [](double number) { return std::isfinite(number); };
  if (!std::all_of(knots.begin(), knots.end(), is_finite) ||
      !std::is_sorted(knots.begin(), knots.end()))
    recorder.refuse("it interpolates between knots that are not finite and in order");
  const auto look_up = [&](Op op, In key, const std::vector<double>& table) {
    require(op == Op::piece || table.size() == knots.size() + 1, "a table lacks a piece");
    const double number = recorder.add_table(table);
    return Value(recorder, recorder.add({op, key.node_in(recorder), kNone, kNone, number}));
  };
  const Value piece = look_up(Op::piece, x, knots), offset = x - look_up(Op::entry, piece, origins);
  Value total = look_up(Op::entry, piece, coefficients.at(0));
  for (std::size_t k = 1; k < coefficients.size(); ++k)
    total = total * offset + look_up(Op::entry, piece, coefficients[k]);
  return total;
}

inline void require_knots(const std::vector<double>& knots, const std::vector<double>& values) {
  require(!knots.empty() && knots.size() == values.size(), "interpolation needs as many values (",
          values.size(), ") as knots (", knots.size(), "), and at least one");
}

/// As NumPy's interp, with `before` and `after` beyond the knots.
inline Value interpolate(Recorder& recorder, In x, const std::vector<double>& knots,
                         const std::vector<double>& values, std::optional<double> before = {},
                         std::optional<double> after = {}) {
  require_knots(knots, values);
  const double left = before.value_or(values.front()), right = after.value_or(values.back());
  std::vector<double> from{knots.front()}, level{left}, slope{0};
  for (std::size_t k = 0; k < knots.size(); ++k) {
    const bool is_last = k + 1 == knots.size();
    from.push_back(knots[k]);
    level.push_back(is_last ? right : values[k]);
    slope.push_back(is_last ? 0 : (values[k + 1] - values[k]) / (knots[k + 1] - knots[k]));
  }
  const Value line = polynomial_pieces(recorder, x, knots, from, {slope, level});
  return right == values.back() ? line : where(x == knots.back(), values.back(), line);
}

}  // namespace cubafit::detail::tracing
