#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "cubafit/solver/lane_problem.hpp"

namespace cubafit::detail {

/// The state of one fit in each lane.
class Batch {
  enum Field : std::uint8_t {
    kDamping,
    kGrowth,
    kRestraint,
    kRounding,
    kVariance,
    kProbing,
    kSlides,
    kUndefined,
    kSettledCostField,
    kSettledIteration,
    kIndex,  // from here to the data is all that Gauss–Newton needs
    kExpected,
    kPlainDecrease,
    kIterations,
    kFieldCount
  };

  std::vector<Pack> store_;

 public:
  explicit Batch(const LaneProblem& problem)
      : Batch(problem.p, problem.envelope().system_size(), problem.width()) {}
  Batch(int p, int system_size, Index width)
      : store_(kFieldCount + 5 * p + system_size + width, 0.0),
        params(&store_[kFieldCount]),
        trial(params + p),
        system(trial + p),
        data(system + system_size),
        scale(data + width),
        settled(scale + p),
        start(settled + p) {}
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;
  ~Batch() = default;

  /// Which fit of the source a lane holds; negative if none.
  Pack& index() { return store_[kIndex]; }
  /// λ, and the factor by which the next rejection raises it.
  Pack& damping() { return store_[kDamping]; }
  Pack& growth() { return store_[kGrowth]; }
  /// How much the damping held the trial step back, from 0 to 1.
  Pack& restraint() { return store_[kRestraint]; }
  /// The decrease predicted for the trial step.
  Pack& expected() { return store_[kExpected]; }
  /// The same before a bound or the secant changed it. The next step's is compared with this.
  Pack& plain_decrease() { return store_[kPlainDecrease]; }
  /// Changes of the sum of squares below this are rounding, or the model's own noise.
  Pack& rounding() { return store_[kRounding]; }
  /// σ², in the units of the sum of squares.
  Pack& variance() { return store_[kVariance]; }
  Pack& iterations() { return store_[kIterations]; }
  /// 1 while the trial step tests whether the damping is needed.
  Pack& probing() { return store_[kProbing]; }
  /// How often in a row the trial point has slid down the wall of a valley.
  Pack& slides() { return store_[kSlides]; }
  /// 1 once the model has not been finite at a trial point. Only lanes that start afar note it.
  Pack& met_undefined() { return store_[kUndefined]; }
  /// The sum of squares and the iteration at `settled`.
  Pack& settled_cost() { return store_[kSettledCostField]; }
  Pack& settled_iteration() { return store_[kSettledIteration]; }

  PackFlags live() { return index() >= 0.0; }
  int live_count() { return __builtin_popcount(to_bitset(live())); }

  /// Without `all_fields`, only those of Gauss–Newton.
  void move_lane(int lane, Batch& other, int other_lane, bool all_fields) {
    const Index first = all_fields ? 0 : kIndex;
    const Pack* const end = all_fields ? store_.data() + store_.size() : scale;
    Pack* to = &other.store_[first];
#pragma GCC unroll 4
    for (const Pack* from = &store_[first]; from != end; ++from)
      (*to++)[other_lane] = (*from)[lane];
  }

  /// Makes every lane an idle copy of the other's, so that idle lanes compute harmless numbers.
  void mirror(const Batch& other) {
    std::copy(other.store_.begin(), other.store_.end(), store_.begin());
    index() = -1.0;
  }

  Pack* const params;   // the best point so far
  Pack* const trial;    // the next to evaluate
  Pack* const system;   // the normal equations at `params`
  Pack* const data;     // as Observations::as_data gives them, and the lane's OwnParts
  Pack* const scale;    // D: the running maximum of the diagonal of JᵀJ
  Pack* const settled;  // the last point before which the sum of squares fell noticeably
  Pack* const start;
};

/// The sum of squares at the trial point, whose system is `next`, by the trapezoidal rule.
CUBAFIT_INLINE Pack cost_by_slopes(const Batch& batch, const Pack* next, int p) {
  Pack cost = batch.system[0];
  for (int j = 0; j < p; ++j)
    cost -= (batch.system[1 + j] + next[1 + j]) * (batch.trial[j] - batch.params[j]);
  return cost;
}

}  // namespace cubafit::detail
