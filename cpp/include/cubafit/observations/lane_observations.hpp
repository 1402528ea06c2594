#pragma once

// The observation model in plain data, as the lanes take it.

#include <array>
#include <vector>

#include "cubafit/observations/laws/law.hpp"

namespace cubafit::detail {

/// How a residual is weighed.
struct LaneWeights {
  std::vector<double> by_row;
  /// The Cholesky factor of a correlation within `block` rows: its lower triangle by rows, with the
  /// diagonal inverted.
  std::vector<double> correlation;
  Index block = 0;
  /// Unless it is plain, it weighs each residual anew, and the data are not whitened.
  Law law;
  /// The deviance is most of a law's work. Where it is all but a parabola, it is left out, and its
  /// fall over a step is taken from its slopes at both ends.
  bool by_slopes = false;
};

/// How a standard normal draw becomes a true count, and that whitened noise.
struct LaneCount {
  /// The count is the number of these that the draw exceeds or, if there are none, the rounded
  /// polynomial in it.
  std::vector<double> thresholds;
  std::array<double, 4> polynomial{};
  double most = kInfinity, mean = 0, unit = 0;
  /// −1 where the failures are counted.
  double side = 1;
};

/// How standard normal draws become whitened noise, on rows in which replicates are merged.
struct LaneNoise {
  /// For each row of the data, the row that it is part of and its share. Empty without replicates.
  std::vector<Index> group;
  std::vector<double> share;
  /// The standard deviation of each merged row. Empty where all are 1.
  std::vector<double> spread;
  /// For counts: the distribution and the skewness of each merged row.
  std::vector<LaneCount> counts;
  std::vector<double> skewness;
};

}  // namespace cubafit::detail
