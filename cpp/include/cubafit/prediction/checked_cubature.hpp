#pragma once

// Reduced cubature with an estimate of its own error. A rule of degree 5 has the first correction
// to the linearised variance right, so its error is of second order in the parts of that
// correction.

#include <algorithm>
#include <cmath>

#include "cubafit/moments/influence.hpp"
#include "cubafit/prediction/integral.hpp"
#include "cubafit/prediction/sentinels.hpp"
#include "cubafit/refits/reduction.hpp"

namespace cubafit::detail {

/// How far two variances are apart, relative to the smaller. Infinite unless both are positive.
inline double relative_gap(double a, double b) {
  return a > 0 && b > 0 && std::isfinite(a + b) ? std::abs(a - b) / std::min(a, b) : kInfinity;
}

/// Where the parameters cannot be identified every refit is singular, and that is no kink.
inline bool has_kinks(const Experiment& experiment, const Tally& tally) {
  const bool degenerate = experiment.linear.rank < experiment.parameters.size();
  return tally.of(Status::converged) + (degenerate ? tally.of(Status::singular) : 0) <
         tally.total();
}

/// What the model's own rounding, noise and integration add to the relative error of a variance.
inline double inexactness_error(const Experiment& experiment, const Target& target, Index row,
                                double variance) {
  const double per_row =
      experiment.linear.inexact / std::sqrt(static_cast<double>(experiment.curve.rows()));
  return per_row + experiment.integration_error +
         target.inexact[row] / std::sqrt(std::abs(variance));
}

/// The second-order terms for each row, from the rule's `moments`. Most of the error comes with the
/// share of the variance that the bends add to the pilot's. The factors were set in bench/accuracy.
inline Vector curvature_errors(Request& request, const Target& target, const Reduction& reduction,
                               const Moments& moments) {
  constexpr double kOfBending = 1.5, kOfCorrection = 0.1;
  const Moments pilot = reduction.has_bends() ? fold(request, target, reduction.pilot()) : moments;
  return generate(target.rows(), [&](Index row) {
    const double variance = moments.variance(row);
    if (!target.is_resolved(row, variance)) return 0.0;
    const double correction = relative_gap(variance, target.linear_variance[row]);
    const double bending = std::abs(1 - pilot.variance(row) / variance);
    return std::isfinite(correction + bending)
               ? kOfBending * square(bending) + bending * correction +
                     kOfCorrection * square(correction)
               : kInfinity;
  });
}

/// At any one point those terms may vanish by chance, so the data's own points set a floor. Points
/// with next to no variance, as in the tails of a peak, say nothing about the others.
inline double common_curvature_error(Request& request, const Reduction& reduction) {
  const Target probes = Target::probes(request.experiment);
  const Vector errors =
      curvature_errors(request, probes, reduction, fold(request, probes, reduction.rule()));
  constexpr double kNextToNone = 0.02;
  const double least = kNextToNone * probes.linear_variance.maxCoeff();
  return (probes.linear_variance.array() < least).select(0, errors).maxCoeff();
}

inline Integral checked_cubature(Request& request, const Target& target,
                                 const Reduction& reduction) {
  constexpr double kErrorOfKink = 0.05;
  // The rule has three moments of counts right. A robust loss feels noise outside its directions.
  constexpr double kOfRarity = 0.25, kErrorOfLoss = 1 - kEfficiency;
  constexpr double kOrdinaryTail = 80;  // variances, at the last sentinel; a normal one has 25
  Integral integral = integrate_by(request, target, Method::reduced, reduction.rule());
  integral.spent += reduction.spent();
  integral.kinked = has_kinks(request.experiment, integral.spent);
  const Sentinels sentinels(request, target);
  integral.spent += sentinels.spent;
  integral.farthest = sentinels.farthest;

  Vector own = curvature_errors(request, target, reduction, integral.moments);
  const Law& law = request.experiment.observations.law;
  if (law.counts()) own += kOfRarity * Influence(request.experiment, target).rarity();
  const double common = common_curvature_error(request, reduction);
  const double floor = 4 * square(reduction.leftover()) + 3 * request.rule_tolerance() +
                       (integral.kinked ? kErrorOfKink : 0) + (law.is_robust() ? kErrorOfLoss : 0);
  for (Index row = 0; row < target.rows(); ++row) {
    const double variance = std::abs(integral.moments.variance(row));
    const double far =
        Sentinels::kFarMass * std::max(sentinels.farthest[row] - kOrdinaryTail * variance, 0.0);
    if (!target.is_resolved(row, variance)) {
      // Constant over the rule's points, which is exact unless it moves further out.
      integral.error[row] = target.is_resolved(row, far) ? kInfinity : 0;
      integral.tail = std::max(integral.tail, integral.error[row]);
      continue;
    }
    const double missed = std::max(sentinels.missed[row], far);
    const double error = std::max(common, own[row]) + missed / variance + floor +
                         inexactness_error(request.experiment, target, row, variance);
    integral.error[row] = std::isnan(error) ? kInfinity : error;
    integral.tail = std::max(integral.tail, std::max(far, sentinels.rare[row]) / variance);
  }
  return integral;
}

}  // namespace cubafit::detail
