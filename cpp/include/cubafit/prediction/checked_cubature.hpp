#pragma once

// Reduced cubature with an estimate of its own error. A rule of degree 5 has the first correction
// to the linearised variance right, so its error is of the order of that correction squared.

#include <algorithm>
#include <cmath>

#include "cubafit/prediction/estimate.hpp"
#include "cubafit/refits/reduction.hpp"

namespace cubafit::detail {

/// The correction's terms can cancel, so the skewness stands in for one of them.
inline double curvature_error(const Target& target, const Moments& moments, Index row) {
  const double variance = moments.variance(row), linear = target.linear_variance[row];
  if (!target.is_resolved(row, variance)) return 0;
  const double correction = std::max(variance / linear, linear / variance) - 1;
  const double error = square(correction) + square(square(moments.skewness(row)) / 3);
  return variance > 0 && !std::isnan(error) ? error : kInfinity;
}

inline double worst_curvature_error(const Target& target, const Moments& moments) {
  double worst = 0;
  for (Index row = 0; row < target.rows(); ++row)
    worst = std::max(worst, curvature_error(target, moments, row));
  return worst;
}

/// Where the parameters cannot be identified every refit is singular, and that is no kink.
inline bool has_kinks(const Problem& problem, const Tally& tally) {
  const bool degenerate = problem.linear.rank < problem.parameters.size();
  return tally.of(Status::converged) + (degenerate ? tally.of(Status::singular) : 0) <
         tally.total();
}

/// What the model's own rounding and noise add to the relative error of a variance.
inline double inexactness_error(const Problem& problem, const Target& target, Index row,
                                double variance) {
  const double per_row =
      problem.linear.inexact / std::sqrt(static_cast<double>(problem.curve.rows()));
  return per_row + target.inexact[row] / std::sqrt(std::abs(variance));
}

inline Estimate reduced_estimate(Call& call, const Target& target, const Reduction& reduction) {
  Estimate estimate = estimate_by(call, target, Method::reduced, reduction.rule());
  estimate.spent += reduction.spent();
  estimate.kinked = has_kinks(call.problem, estimate.spent);
  // At any one point the correction may vanish by chance, so the data's own points set a floor.
  const Target probes = Target::probes(call.problem);
  const double common = worst_curvature_error(probes, fold(call, probes, reduction.rule()));
  const double floor = 4 * square(reduction.leftover()) + 3 * call.sampling_tolerance() +
                       (estimate.kinked ? 0.05 : 0);
  for (Index row = 0; row < target.rows(); ++row) {
    const double variance = estimate.moments.variance(row);
    estimate.error[row] = !target.is_resolved(row, variance)
                              ? 0
                              : std::max(common, curvature_error(target, estimate.moments, row)) +
                                    floor + inexactness_error(call.problem, target, row, variance);
  }
  return estimate;
}

/// A rule sees nothing beyond its points, two or three σ out. Sentinels further out look for kinks,
/// and for growth so steep that the tails carry much of the variance.
inline void check_tails(Call& call, const Target& target, const Reduction& reduction,
                        Estimate& estimate) {
  constexpr double kRadius = 4, kMassBeyond = 3e-4;
  const Moments far = fold(call, target, reduction.sentinels(kRadius));
  estimate.spent += far.tally;
  estimate.kinked = estimate.kinked || has_kinks(call.problem, far.tally);
  for (Index row = 0; row < target.rows(); ++row) {
    const double variance = estimate.moments.variance(row);
    if (!target.is_resolved(row, variance)) continue;
    const double excess = far.sums(kSumCount - 1, row) / std::abs(variance) - 2 * square(kRadius);
    const double tail =
        std::isfinite(far.sums(1, row)) ? kMassBeyond * std::max(excess, 0.0) : kInfinity;
    estimate.error[row] += tail;
    estimate.tail = std::max(estimate.tail, tail);
  }
}

}  // namespace cubafit::detail
