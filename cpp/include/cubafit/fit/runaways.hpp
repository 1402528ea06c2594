#pragma once

// A solver tells a runaway by its path. A search may hand over a start that is at infinity already,
// so there the question is put to the sum of squares.

#include <cmath>

#include "cubafit/solver/careful/trust_region.hpp"

namespace cubafit::detail {

/// Whether a larger size of parameter j fits as well, while some far smaller one fits worse. Where
/// all fit equally, it is merely not identified. `variance` is that of the whitened data.
inline bool is_at_infinity(const Objective& objective, const Objective::Point& point, Index j,
                           double variance) {
  constexpr double kFactor = 2;
  constexpr int kMostHalvings = 60;  // as far as the digits of a double can have carried it
  const auto rise_at = [&](double factor, Vector& params) {
    const double value = factor * params[j];
    if (value < objective.lower[j] || value > objective.upper[j]) return kNaN;
    const Objective::Point held = TrustRegion::solve_holding(
        objective, j, value, params, std::sqrt(kSettledCost * variance) / 10);
    params = held.params;
    return held.is_finite() ? (held.cost() - point.cost()) / variance : kNaN;
  };
  Vector params = point.params;
  if (!(rise_at(kFactor, params) < kSettledCost)) return false;
  params = point.params;
  for (int i = 0; i < kMostHalvings; ++i) {
    const double rise = rise_at(1 / kFactor, params);
    if (!(rise < 1)) return std::isfinite(rise);
  }
  return false;
}

}  // namespace cubafit::detail
