#pragma once

// Levenberg–Marquardt with another fit in each lane. An iteration evaluates the trial point, judges
// it, moves the damping, solves for the next step, and asks the stopping rule. Lanes never branch:
// every choice is a `select`. The damping is relative to each parameter's own scale, so no test
// depends on units.

#include <algorithm>
#include <vector>

#include "cubafit/solver/lanes/damping.hpp"
#include "cubafit/solver/lanes/normal_equations.hpp"
#include "cubafit/solver/lanes/projection.hpp"
#include "cubafit/solver/lanes/secant.hpp"
#include "cubafit/solver/lanes/stopping_rule.hpp"

namespace cubafit::detail {

class LevenbergMarquardt {
 public:
  LevenbergMarquardt(const LaneProblem& problem, NormalEquations& equations, LaneSource& source,
                     Verdict& verdict)
      : problem_(problem),
        p_(problem.p),
        envelope_(problem.envelope()),
        source_(source),
        starts_near_(source.starts_near()),
        verdict_(verdict),
        equations_(equations),
        projection_(problem),
        step_(problem),
        secant_(envelope_),
        damping_(problem),
        stopping_(problem, source.tolerance, step_, verdict),
        next_(envelope_.system_size()),
        from_(p_) {}

  /// Proposes the first step for lanes that the source has just written.
  void start(Batch& batch) {
    if (problem_.max_iterations == 0) {
      batch.system[0] = project(batch, batch.params, batch.system);
      verdict_.failed(batch, batch.live());
      return;
    }
    if (!starts_near_) evaluate(batch, batch.params, batch.system);
    for (int j = 0; j < p_; ++j) {
      const Pack& diagonal = batch.system[envelope_.diagonal(j)];
      batch.start[j] = batch.params[j];
      // Rotated coordinates are scaled already.
      batch.scale[j] = problem_.is_rotated() ? 1.0 : select(diagonal > 0.0, diagonal, 1.0);
    }
    projection_.undamp(batch.system, batch.scale);
    batch.met_undefined() = 0.0;
    begin(batch, source_.proposes());
  }

  /// The same for lanes that another solver has brought as far as their `params`.
  void resume(Batch& batch) { begin(batch, false); }

  /// Evaluates the trial points, proposes the next ones, and retires the lanes that are done.
  /// Returns those that have stalled, for Corners: if `eager`, at the first sign of one.
  unsigned iterate(Batch& batch, bool eager) {
    const PackFlags live = batch.live();
    evaluate(batch, batch.trial, next_.data());
    if (problem_.weights.by_slopes) next_[0] = cost_by_slopes(batch, next_.data(), p_);
    batch.iterations() += 1.0;

    const Outcome outcome = judge(batch, live);
    secant_.measure(batch, next_.data(), shows_curvature(batch, outcome));
    batch.slides() = select(outcome.sliding, batch.slides() + 1.0, 0.0);
    adopt(batch, outcome.accepted);
    const PackFlags cornered =
        eager && problem_.follows_corners ? has_met_corner(batch, outcome) : PackFlags{};
    damping_.update(batch, outcome);

    const PackFlags blocked = outcome.rejected & (batch.probing() > 0.0);
    const PackFlags exhausted = live & ~blocked & (batch.iterations() >= problem_.max_iterations);
    const PackFlags stopping = blocked | exhausted, going = live & ~stopping & ~cornered;
    retire(batch, going, propose(batch, outcome, going));
    const unsigned stalled = any(stopping) ? stopping_.stop_damped(batch, blocked, exhausted) : 0;
    return stalled | to_bitset(cornered & ~stopping);
  }

 private:
  void begin(Batch& batch, bool is_proposed) {
    std::copy_n(batch.params, p_, batch.settled);
    batch.settled_cost() = batch.system[0];
    batch.iterations() = batch.probing() = batch.slides() = batch.settled_iteration() = 0.0;
    batch.variance() = 1.0;
    measure_noise(batch);
    damping_.start(batch);

    step_.solve(batch.system, batch.scale, batch.damping(), batch.params);
    for (int j = 0; is_proposed && j < p_; ++j) step_.step[j] = batch.trial[j] - batch.params[j];
    batch.expected() = step_.advance(batch.params, batch.trial);
    batch.plain_decrease() = step_.decrease;
    batch.restraint() = step_.restraint;
    if (!starts_near_) verdict_.failed(batch, batch.live() & ~is_finite(batch.system));
    if (problem_.hands_all_back) verdict_.failed(batch, batch.live());
    stopping_.refuse_escapes(batch, batch.live());
  }

  /// Gives the point its best linear parameters, and returns the sum of squares with them.
  Pack project(Batch& batch, Pack* point, Pack* system) {
    projection_.clear(point);
    equations_.evaluate(point, batch.data, to_bitset(batch.live()), system);
    return projection_.solve(system, point);
  }

  void evaluate(Batch& batch, Pack* point, Pack* system) {
    if (!projection_.is_idle()) project(batch, point, system);
    equations_.evaluate(verdict_.to_params(point), batch.data, to_bitset(batch.live()), system);
  }

  [[nodiscard]] CUBAFIT_INLINE PackFlags is_finite(const Pack* system) const {
    Pack total = system[0];
    for (int j = 0; j < p_; ++j) total += system[envelope_.diagonal(j)];
    return total < kInfinity;
  }

  CUBAFIT_INLINE void measure_noise(Batch& batch) const {
    const Pack cost = magnitude(batch.system[0]);  // a deviance is known only up to a constant
    Pack inexact = problem_.inexact;
    if (problem_.relative_inexact > 0) {
      Pack terms = 0.0;
      for (int j = 0; j < p_; ++j)
        terms += batch.params[j] * batch.params[j] * batch.system[envelope_.diagonal(j)];
      inexact += problem_.relative_inexact * square_root(terms);
    }
    batch.rounding() = cost_noise(cost, square_root(cost), inexact);
    if (problem_.estimates_level)
      batch.variance() = cost * (1 / static_cast<double>(problem_.rows()));
  }

  CUBAFIT_INLINE Outcome judge(Batch& batch, const PackFlags& live) const {
    // A step that gains less than this share of its promise may have landed on a wall.
    constexpr double kDisappointing = 0.8;
    // A point that is already lower gets one slide to improve; a higher one needs a few to get
    // down.
    constexpr double kSlidesIfLower = 1, kSlidesIfHigher = 3;
    Outcome outcome;
    outcome.judged = batch.expected() > batch.rounding();
    const PackFlags finite = live & is_finite(next_.data());
    const Pack gain = batch.system[0] - next_[0];
    const PackFlags lower = gain > select(outcome.judged, 0.0, -kToleratedRise * batch.rounding());
    outcome.ratio = select(outcome.judged, gain * reciprocal(batch.expected()), 1.0);
    outcome.sliding = finite & outcome.judged & (outcome.ratio < kDisappointing) &
                      (batch.slides() < select(lower, kSlidesIfLower, kSlidesIfHigher)) &
                      in_valley(batch);
    outcome.accepted = finite & lower & ~outcome.sliding;
    outcome.rejected = live & ~outcome.accepted & ~outcome.sliding;
    return outcome;
  }

  /// No smooth model refuses a short step downhill.
  CUBAFIT_INLINE static PackFlags has_met_corner(Batch& batch, const Outcome& outcome) {
    constexpr double kShort = 1e-2, kDownhill = 1;  // a decrease in σ², and a damping
    return outcome.rejected & outcome.judged & (batch.damping() > kDownhill) &
           (batch.expected() < kShort);
  }

  /// In a narrow, curved valley a long step lands on the wall, and may slide back down before it is
  /// judged. Elsewhere that would invite a jump to another basin.
  CUBAFIT_INLINE PackFlags in_valley(Batch& batch) const {
    constexpr double kAlongValley = 1e-5;  // damping that lets the weak directions move
    constexpr double kCreeping = 1e-2;     // a step of a tenth of a σ
    const PackFlags late = batch.iterations() > kPatience;
    if (problem_.narrow) return late | (batch.damping() < kAlongValley);
    return late & (batch.expected() < kCreeping * batch.variance());
  }

  /// The first step, or any of more than a σ, is too long to measure curvature by, and a model's
  /// own noise is no curvature.
  CUBAFIT_INLINE PackFlags shows_curvature(Batch& batch, const Outcome& outcome) const {
    const PackFlags short_step = outcome.accepted & (batch.iterations() > 1.0) &
                                 (batch.expected() < batch.variance()) & (batch.slides() <= 0.0);
    return problem_.traits.own_noise ? short_step & outcome.judged : short_step;
  }

  void adopt(Batch& batch, const PackFlags& accepted) const {
    for (int s = 0; s < envelope_.system_size(); ++s)
      batch.system[s] = select(accepted, next_[s], batch.system[s]);
    const PackFlags fell = batch.settled_cost() - batch.system[0] > kSettledCost * batch.variance();
    batch.settled_cost() = select(fell, batch.system[0], batch.settled_cost());
    batch.settled_iteration() = select(fell, batch.iterations(), batch.settled_iteration());
    for (int j = 0; j < p_; ++j) {
      batch.params[j] = select(accepted, batch.trial[j], batch.params[j]);
      batch.settled[j] = select(fell, batch.params[j], batch.settled[j]);
      batch.scale[j] = larger(batch.scale[j], batch.system[envelope_.diagonal(j)]);
    }
    if (starts_near_) return;
    batch.met_undefined() = select(next_[0] < kInfinity, batch.met_undefined(), 1.0);
    measure_noise(batch);  // which falls with the sum of squares
    projection_.undamp(batch.system, batch.scale);
  }

  /// What the stopping rule says of the lanes' next steps.
  struct Proposal {
    /// `stuck` lanes have no step that could be judged, even without damping.
    PackFlags converged, stuck;
    Pack decrease;
  };

  /// Solves for the next trial point.
  CUBAFIT_INLINE Proposal propose(Batch& batch, const Outcome& outcome, const PackFlags& going) {
    const PackFlags &sliding = outcome.sliding, stepping = going & ~sliding;
    const Pack *system = batch.system, *from = batch.params;
    if (any(sliding)) {  // those lanes step on from their trial point
      for (int s = 0; s < envelope_.system_size(); ++s)
        next_[s] = select(sliding, next_[s], system[s]);
      for (int j = 0; j < p_; ++j) from_[j] = select(sliding, batch.trial[j], from[j]);
      system = next_.data();
      from = from_.data();
    }
    const PackFlags stuck = solve_or_probe(batch, system, from, sliding, stepping);

    // All tests are on the plain step, which a poor secant cannot make look small.
    const Pack decrease = step_.decrease;
    batch.restraint() = select(sliding, batch.restraint(), step_.restraint);
    secant_.apply(step_);
    const Pack expected = step_.advance(from, batch.trial);
    batch.expected() = select(sliding, batch.expected(), expected);
    const PackFlags converged =
        stepping & stopping_.has_converged(batch, outcome.accepted, decrease, expected);
    batch.plain_decrease() = select(sliding, batch.plain_decrease(), decrease);
    return {converged, stuck, decrease};
  }

  /// A small damped step proves nothing. This lowers the damping until the step is large enough to
  /// judge; if that probe is rejected, the damping was needed and the lane is at a minimum. Returns
  /// the lanes whose step stays too small.
  CUBAFIT_INLINE PackFlags solve_or_probe(Batch& batch, const Pack* system, const Pack* from,
                                          const PackFlags& sliding, const PackFlags& stepping) {
    batch.probing() = select(sliding, batch.probing(), 0.0);
    PackFlags hidden;
    do {
      step_.solve(system, batch.scale, Damping::for_step(batch, sliding), from);
      hidden = stepping & stopping_.is_hidden_by_damping(batch);
    } while (damping_.lower_to_probe(batch, hidden));
    return hidden;
  }

  /// Hands over the lanes that are done, and parks them where the model is finite.
  CUBAFIT_INLINE void retire(Batch& batch, const PackFlags& going, const Proposal& proposal) {
    stopping_.refuse_escapes(batch, going);
    if (any(proposal.converged))
      stopping_.finish(batch, proposal.converged & batch.live(), proposal.decrease);
    if (any(proposal.stuck)) verdict_.irregular(batch, proposal.stuck & batch.live());
    const PackFlags idle = ~batch.live();
    for (int j = 0; j < p_; ++j) batch.trial[j] = select(idle, batch.params[j], batch.trial[j]);
  }

  const LaneProblem& problem_;
  int p_;
  Envelope envelope_;
  LaneSource& source_;
  bool starts_near_;
  Verdict& verdict_;
  NormalEquations& equations_;
  Projection projection_;
  DampedStep step_;
  Secant secant_;
  Damping damping_;
  StoppingRule stopping_;
  std::vector<Pack> next_;  // the normal equations at the trial point
  std::vector<Pack> from_;  // where the next step starts, if some lanes slide
};

}  // namespace cubafit::detail
