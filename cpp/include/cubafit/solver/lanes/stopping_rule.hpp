#pragma once

#include <algorithm>

#include "cubafit/solver/lanes/damped_step.hpp"
#include "cubafit/solver/lanes/verdict.hpp"

namespace cubafit::detail {

/// Steps shrink at a steady rate, so what remains after one is about its length times that rate.
/// All three are squares of lengths: that allowed, that of the step, and that of the one before.
CUBAFIT_INLINE Flags is_remainder_within(Vec allowed, Vec decrease, Vec before) {
  // One lucky step must not promise too much, and steps that do not halve promise nothing.
  constexpr double kLeastShrinkage = 1e-3, kMostShrinkage = 0.5;
  return is_at_most(decrease * decrease, allowed * before) &
         is_at_most(kLeastShrinkage * decrease, allowed) &
         is_less(decrease, kMostShrinkage * before);
}

/// Every way in which a lane ends. The tests read the step that was last solved for. Its predicted
/// decrease is the square of how far it would move the fitted values, in σ.
class StoppingRule {
 public:
  StoppingRule(const LaneProblem& problem, double tolerance, DampedStep& step, Verdict& verdict)
      : problem_(problem), step_(step), verdict_(verdict), allowed_(square(tolerance)) {}

  /// The step is undamped, no bound cuts it short, and what remains after it is within the
  /// tolerance or lost in rounding.
  [[nodiscard]] CUBAFIT_INLINE PackFlags has_converged(Batch& batch, const PackFlags& accepted,
                                                       const Pack& decrease,
                                                       const Pack& expected) const {
    constexpr double kWholeStep = 0.99;
    const Pack allowed = allowed_ * batch.variance(), &before = batch.plain_decrease();
    PackFlags accurate;
    CUBAFIT_EACH_PART accurate.part[i] =
        is_remainder_within(allowed.part[i], decrease.part[i], before.part[i]);
    const PackFlags at_rounding = (decrease <= batch.rounding()) &
                                  (~accepted | (decrease + decrease > before) | (decrease <= 0.0));
    return (step_.restraint <= kUndamped) & ((accepted & accurate) | at_rounding) &
           (expected >= kWholeStep * step_.decrease);
  }

  /// The step is too small to judge, but may be so only because it is damped.
  [[nodiscard]] CUBAFIT_INLINE PackFlags is_hidden_by_damping(Batch& batch) const {
    // A tenth of the tolerance, and never so much that a runaway would stop before it has settled.
    constexpr double kShareOfAllowed = 1e-2, kMostHidden = 1e-10;
    const Pack small = larger(batch.rounding(),
                              std::min(allowed_ * kShareOfAllowed, kMostHidden) * batch.variance());
    return (step_.restraint > kUndamped) & (step_.decrease <= small);
  }

  /// Takes the last step unseen, unless it is within the rounding of the model's values. Nor does
  /// it follow a slope that has all but vanished, and is now mostly the error of an integration.
  void finish(Batch& batch, const PackFlags& done, const Pack& decrease) {
    const PackFlags singular = done & has_lost_rank(batch.damping());
    const PackFlags real = (problem_.traits.adaptive ? done & ~singular : done) &
                           (decrease > square(problem_.inexact));
    for (int j = 0; j < problem_.p; ++j)
      batch.params[j] = select(real, batch.trial[j], batch.params[j]);
    if (any(singular)) verdict_.irregular(batch, singular);
    verdict_.converged(batch, done & ~singular);
  }

  /// For lanes that are `blocked`, whose probe was rejected, or `exhausted` of iterations. They
  /// are at a minimum if no step promises anything, and at an irregular one if no single parameter
  /// does or if the second half of their iterations gained nothing. Returns the lanes that may be
  /// at a corner instead, which stay live.
  unsigned stop_damped(Batch& batch, const PackFlags& blocked, const PackFlags& exhausted) {
    step_.solve(batch.system, batch.scale, problem_.least_damping, batch.params);
    const Pack negligible =
        kNegligibleCost * batch.variance() + kNegligibleNoise * batch.rounding();
    const PackFlags regular =
        (step_.decrease <= negligible) & ~has_lost_rank(problem_.least_damping);
    const PackFlags at_rest =
        (blocked & (step_.steepest(batch.system, batch.scale) <= negligible)) |
        (problem_.weights.by_slopes
             ? PackFlags{}
             : exhausted & (2.0 * batch.settled_iteration() < batch.iterations()));
    const PackFlags stopping = blocked | exhausted;
    verdict_.converged(batch, stopping & regular);
    verdict_.irregular(batch, at_rest & batch.live());
    const PackFlags stalled = problem_.follows_corners ? blocked & batch.live() : PackFlags{};
    verdict_.failed(batch, stopping & batch.live() & ~stalled);
    return to_bitset(stalled);
  }

  /// Rotated coordinates cannot follow a bound, so a lane that would cross one fails.
  CUBAFIT_INLINE void refuse_escapes(Batch& batch, const PackFlags& going) {
    if (!problem_.bounded || !problem_.is_rotated()) return;
    const Pack* params = verdict_.to_params(batch.trial);
    PackFlags outside{};
    for (int j = 0; j < problem_.p; ++j)
      outside = outside | (params[j] < problem_.lower[j]) | (params[j] > problem_.upper[j]);
    verdict_.failed(batch, outside & going);
  }

 private:
  /// Below this share of every pivot, the damping does not hold a step back.
  static constexpr double kUndamped = 0.02;

  /// The smallest pivot of the last system is the damping over the restraint.
  [[nodiscard]] PackFlags has_lost_rank(const Pack& damping) const {
    return damping < problem_.singular_pivot * step_.restraint;
  }

  const LaneProblem& problem_;
  DampedStep& step_;
  Verdict& verdict_;
  double allowed_;
};

}  // namespace cubafit::detail
