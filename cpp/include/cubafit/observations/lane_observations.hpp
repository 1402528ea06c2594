#pragma once

// The observation model in plain data, as the lanes take it.

#include <vector>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// How a residual is weighed.
struct LaneWeights {
  std::vector<double> by_row;
  /// The Cholesky factor of a correlation within `block` rows: its lower triangle by rows, with the
  /// diagonal inverted.
  std::vector<double> correlation;
  Index block = 0;
};

/// How standard normal draws become whitened noise, on rows in which replicates are merged.
struct LaneNoise {
  /// For each row of the data, the row that it is part of and its share. Empty without replicates.
  std::vector<Index> group;
  std::vector<double> share;
  /// The standard deviation of each merged row. Empty where all are 1.
  std::vector<double> spread;
};

}  // namespace cubafit::detail
