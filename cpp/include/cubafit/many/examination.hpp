#pragma once

#include <vector>

#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// Asks the lanes what is to be known of many fits, from one more evaluation. Everything is in
/// packs of sixteen fits, and whitened by the noise as it was stated.
struct Examination {
  enum Finding : std::uint8_t {
    /// What the fit minimises, and the sum of the squared residuals. They differ under a law.
    kCost,
    kSquares,
    /// What a further step would gain.
    kDecrease,
    /// The largest ratio of a parameter's variance to that with the others held.
    kInflation,
    /// The sums of squares of the fitted values, and of the data about their mean.
    kSize,
    kVariation,
    /// The largest weight that a law gives a row, squared and at the level 1.
    kHeaviest,
    /// As in Health.
    kCorrelation,
    kAlternation,
    /// The inverse of JᵀJ follows, packed.
    kInverse
  };

  Index groups;
  /// For each group, as a lane's data. Lanes whose first parameter is NaN are idle.
  const Pack *data, *params;
  /// The points in the order of each input.
  const std::vector<std::vector<Index>>& orders;
  Pack* findings;
};

}  // namespace cubafit::detail
