#pragma once

// Reduced cubature with an estimate of its own error. A rule of degree 5 has the first correction
// to the linearised variance right, so its error is of second order in the parts of that
// correction.

#include <algorithm>
#include <cmath>

#include "cubafit/prediction/estimate.hpp"
#include "cubafit/prediction/sentinels.hpp"
#include "cubafit/refits/reduction.hpp"

namespace cubafit::detail {

/// How far two variances are apart, relative to the smaller. Infinite unless both are positive.
inline double relative_gap(double a, double b) {
  return a > 0 && b > 0 && std::isfinite(a + b) ? std::abs(a - b) / std::min(a, b) : kInfinity;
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

/// The second-order terms for each row, from the rule's `moments`. Most of the error comes with the
/// share of the variance that the bends add to the pilot's. The factors were set in bench/accuracy.
inline Vector curvature_errors(Call& call, const Target& target, const Reduction& reduction,
                               const Moments& moments) {
  const Moments pilot = reduction.has_bends() ? fold(call, target, reduction.pilot()) : moments;
  return generate(target.rows(), [&](Index row) {
    const double variance = moments.variance(row);
    if (!target.is_resolved(row, variance)) return 0.0;
    const double correction = relative_gap(variance, target.linear_variance[row]);
    const double bending = std::abs(1 - pilot.variance(row) / variance);
    return std::isfinite(correction + bending)
               ? 1.5 * square(bending) + bending * correction + 0.1 * square(correction)
               : kInfinity;
  });
}

/// At any one point those terms may vanish by chance, so the data's own points set a floor. Points
/// with next to no variance, as in the tails of a peak, say nothing about the others.
inline double common_curvature_error(Call& call, const Reduction& reduction) {
  const Target probes = Target::probes(call.problem);
  const Vector errors =
      curvature_errors(call, probes, reduction, fold(call, probes, reduction.rule()));
  const double least = 0.02 * largest(probes.linear_variance);
  return largest(generate(probes.rows(), [&](Index row) {
    return probes.linear_variance[row] < least ? 0 : errors[row];
  }));
}

inline Estimate reduced_estimate(Call& call, const Target& target, const Reduction& reduction) {
  Estimate estimate = estimate_by(call, target, Method::reduced, reduction.rule());
  estimate.spent += reduction.spent();
  estimate.kinked = has_kinks(call.problem, estimate.spent);
  const Sentinels sentinels(call, target);
  estimate.spent += sentinels.spent;
  estimate.farthest = sentinels.farthest;

  const Vector own = curvature_errors(call, target, reduction, estimate.moments);
  const double common = common_curvature_error(call, reduction);
  const double floor = 4 * square(reduction.leftover()) + 3 * call.sampling_tolerance() +
                       (estimate.kinked ? 0.05 : 0);
  for (Index row = 0; row < target.rows(); ++row) {
    const double variance = std::abs(estimate.moments.variance(row));
    // Ordinary tails stay within 80 variances at the last sentinel.
    const double far = Sentinels::kFarMass * std::max(sentinels.farthest[row] - 80 * variance, 0.0);
    if (!target.is_resolved(row, variance)) {
      // Constant over the rule's points, which is exact unless it moves further out.
      estimate.error[row] = target.is_resolved(row, far) ? kInfinity : 0;
      estimate.tail = std::max(estimate.tail, estimate.error[row]);
      continue;
    }
    const double missed = std::max(sentinels.missed[row], far);
    const double error = std::max(common, own[row]) + missed / variance + floor +
                         inexactness_error(call.problem, target, row, variance);
    estimate.error[row] = std::isnan(error) ? kInfinity : error;
    estimate.tail = std::max(estimate.tail, std::max(far, sentinels.rare[row]) / variance);
  }
  return estimate;
}

}  // namespace cubafit::detail
