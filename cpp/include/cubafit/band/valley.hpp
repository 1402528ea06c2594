#pragma once

#include <cmath>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// What the parameters do along a profile.
struct Valley {
  /// One has grown or shrunk by decades, and still matters. No bound lies ahead of any that moves.
  bool diverges = false;
  /// One has gone so far that the arithmetic will soon end the walk.
  bool is_extreme = false;
};

/// Beside a parameter's `usual` size.
inline bool is_extreme(double size, double usual) {
  constexpr double kExtreme = 1e100;
  return size > kExtreme * usual || (size > 0 && size * kExtreme < usual);
}

/// At the parameters `now`, which followed `before`. `diagonal` is that of JᵀJ there.
template <class Row, class Before, class Centre>
Valley valley_at(const Row& now, const Row& diagonal, const Before& before, const Centre& estimate,
                 const Centre& errors, const double* lower, const double* upper) {
  constexpr double kGrown = 10, kShrunk = 1e-3, kStill = 1e-2;
  Valley valley;
  bool is_open = true;
  for (Index j = 0; j < now.size(); ++j) {
    const double size = std::abs(now[j]), usual = std::abs(estimate[j]) + errors[j];
    const double move = now[j] - before[j];
    const bool matters = square(size) * diagonal[j] > 1;
    const bool shrinks = size < kShrunk * std::abs(estimate[j]) && lower[j] <= 0 && upper[j] >= 0;
    valley.diverges = valley.diverges || (matters && (shrinks || size > kGrown * usual));
    valley.is_extreme = valley.is_extreme || (matters && is_extreme(size, usual));
    if (!shrinks && std::abs(move) > kStill * (size + errors[j]))
      is_open = is_open && std::isinf(move > 0 ? upper[j] : lower[j]);
  }
  valley.diverges = valley.diverges && is_open;
  return valley;
}

}  // namespace cubafit::detail
