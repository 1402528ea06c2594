#pragma once

#include "cubafit/solver/lanes/batch.hpp"

namespace cubafit::detail {

/// What became of each lane's trial step.
struct Outcome {
  /// The share of its predicted decrease that came true; 1 if that was too small to be `judged`.
  Pack ratio;
  PackFlags judged, accepted, rejected;
  /// Neither yet: it first slides down the wall of a valley.
  PackFlags sliding;
};

/// The controller of λ in (JᵀJ + λ·D)·step = Jᵀr: Nielsen's (1999), with a quicker fall where the
/// step was well predicted, and after a rejection at least enough damping to shorten the step.
class Damping {
 public:
  explicit Damping(const LaneProblem& problem) : problem_(problem) {}

  CUBAFIT_INLINE void start(Batch& batch) const {
    batch.damping() = problem_.first_damping;
    batch.growth() = kFirstGrowth;
  }

  void update(Batch& batch, const Outcome& outcome) const {
    // Well predicted is within 10 %, or within 1 % if it was the damping that made the step safe.
    // It does so once it is above this share of a pivot.
    constexpr double kLightRestraint = 0.3, kNearMiss = 1e-2, kNearMissIfRestrained = 1e-4;
    // Most refits are nearly linear, and cannot stop while damped: two quick falls undo λ = 1e-3.
    constexpr double kQuickFall = 0.03, kNielsensFall = 1.0 / 3;
    const Pack t = 2.0 * outcome.ratio - 1.0, miss = outcome.ratio - 1.0;
    const PackFlags well_predicted =
        miss * miss < select(batch.restraint() < kLightRestraint, kNearMiss, kNearMissIfRestrained);
    const Pack fall = select(well_predicted, kQuickFall, larger(kNielsensFall, 1.0 - t * t * t));
    const Pack rise = larger(batch.growth(), reciprocal(batch.restraint() + 1 / kMostRise));
    const Pack factor = select(outcome.accepted, fall, select(outcome.rejected, rise, 1.0));
    // The column of a parameter that runs away falls far below its scale, and so must the damping.
    constexpr double kRunawayFloor = 1e-16;
    constexpr int kRunsAwayAfter = 2 * kPatience;  // iterations; a regular fit has ended by then
    const Pack least =
        problem_.least_damping * select(batch.iterations() > kRunsAwayAfter, kRunawayFloor, 1.0);
    batch.damping() = smaller(larger(batch.damping() * factor, least), square(kMostRise));
    batch.growth() = select(outcome.accepted, kFirstGrowth,
                            select(outcome.rejected, 2.0 * batch.growth(), batch.growth()));
  }

  /// A slide is damped more, so that it goes down the wall and not along the valley.
  CUBAFIT_INLINE static Pack for_step(Batch& batch, const PackFlags& sliding) {
    const Pack& damping = batch.damping();
    if (!any(sliding)) return damping;
    return select(sliding, larger(damping, square_root(damping)), damping);
  }

  /// By a decade, in those of the lanes that are above the floor. Returns whether there are any.
  CUBAFIT_INLINE bool lower_to_probe(Batch& batch, const PackFlags& lanes) const {
    constexpr double kDecade = 0.1;
    const PackFlags lowering = lanes & (batch.damping() > problem_.least_damping);
    if (!any(lowering)) return false;
    batch.damping() = select(lowering, larger(kDecade * batch.damping(), problem_.least_damping),
                             batch.damping());
    batch.probing() = select(lowering, 1.0, batch.probing());
    return true;
  }

 private:
  static constexpr double kFirstGrowth = 2;
  /// It only keeps λ, and its products, finite.
  static constexpr double kMostRise = 1e30;

  const LaneProblem& problem_;
};

}  // namespace cubafit::detail
