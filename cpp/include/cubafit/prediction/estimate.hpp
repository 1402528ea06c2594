#pragma once

#include <vector>

#include "cubafit/moments/moments.hpp"

namespace cubafit::detail {

/// What a method found for a target, before it is judged and presented.
struct Estimate {
  Estimate(Method ran, const Target& target)
      : method(ran),
        moments(target.rows()),
        error(filled(target.rows(), kNaN)),
        farthest(filled(target.rows(), 0)) {}

  /// The largest error of any row, where NaN counts as infinite.
  [[nodiscard]] double worst_error() const {
    return std::isnan(sum(error)) ? kInfinity : largest(error);
  }

  Method method;
  /// The refits behind the moments. None for the linearisation.
  std::vector<Job> jobs;
  Moments moments;
  /// Those refits, and any that served to choose and check them.
  Tally spent;
  Vector error;
  /// For each row, the largest squared distance at which a sentinel found it.
  Vector farthest;
  /// Some refits ended differently from the others, so the target is no polynomial of the noise.
  bool kinked = false;
  /// The share of the variance that may lie in the far tails.
  double tail = 0;
  Warnings warnings;
};

inline Estimate linear_estimate(const Target& target) {
  Estimate estimate(Method::linear, target);
  for (Index row = 0; row < target.rows(); ++row)
    estimate.moments.sums(1, row) = target.linear_variance[row];
  estimate.moments.weight = 1;
  return estimate;
}

inline Estimate estimate_by(Call& call, const Target& target, Method method, const Job& job) {
  Estimate estimate(method, target);
  estimate.jobs = {job};
  estimate.moments = fold(call, target, job);
  estimate.spent = estimate.moments.tally;
  return estimate;
}

}  // namespace cubafit::detail
