#pragma once

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// For each row of a model, with d its distance from a centre at each of some weighted parameter
/// vectors: Σ w·d, Σ w·d², Σ w·d³ and the largest w·d². Zero weights are skipped.
struct PowerSums {
  static constexpr int kFirst = 0, kSecond = 1, kThird = 2, kLargest = 3, kCount = 4;

  /// Parameter j of vector i is params[j · stride + i].
  const double* params;
  Index stride;
  const double* weights;
  Index count;
  int p;
  const double* centre;
  /// The third sum is multiplied by this, so that the cubes stay within range in any unit.
  const double* unit;
  double* sums;
};

}  // namespace cubafit::detail
