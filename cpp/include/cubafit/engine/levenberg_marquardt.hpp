#pragma once

// Levenberg–Marquardt with another refit in each lane. All sums of squares are in σ², and the
// damping is relative to each parameter's own scale, so no test depends on units.

#include <algorithm>
#include <vector>

#include "cubafit/engine/damped_step.hpp"
#include "cubafit/engine/secant.hpp"
#include "cubafit/engine/verdict.hpp"

namespace cubafit::detail {

class LevenbergMarquardt {
 public:
  LevenbergMarquardt(const Setup& setup, double tolerance, LaneModel& model, Verdict& verdict)
      : setup_(setup),
        p_(setup.p),
        allowed_(square(tolerance)),
        equations_(setup, model),
        solver_(setup),
        verdict_(verdict),
        next_(system_size(p_)),
        from_(p_),
        scratch_(p_),
        secant_(p_) {}

  /// Takes the first step for the noise in `batch.targets`. It needs no evaluation, because every
  /// refit starts at the estimate, where the Jacobian is known.
  void start(Batch& batch) {
    Pack cost = 0.0;
    for (Index row = 0; row < setup_.rows(); ++row) cost += batch.targets[row] * batch.targets[row];
    batch.system[0] = batch.settled_cost() = cost;
    for (int j = 0; j < p_; ++j) {
      batch.system[1 + j] = weighted_sum(&setup_.jacobian[j], p_, batch.targets);
      batch.params[j] = batch.settled[j] = setup_.rotation.empty() ? setup_.estimate[j] : 0.0;
      batch.scale[j] = setup_.scale[j];
    }
    for (int s = 0; s < triangle(p_); ++s) batch.system[1 + p_ + s] = setup_.normal[s];

    batch.noise() =
        setup_.inexact * (2.0 * square_root(cost) + setup_.inexact) + 4 * kEpsilon * cost;
    batch.damping() = setup_.first_damping;
    batch.growth() = 2.0;
    batch.iterations() = batch.closing() = batch.corrections() = batch.settled_iteration() = 0.0;

    solver_.solve(batch.system, batch.scale, batch.damping(), batch.params);
    if (!setup_.hessians.empty()) bend_first_step(batch);
    batch.expected() = solver_.advance(batch.params, batch.trial);
    batch.previous() = solver_.decrease;
    batch.restraint() = solver_.restraint;
    for (Index row = 0; row < setup_.rows(); ++row) batch.targets[row] += setup_.fitted[row];
    if (setup_.max_iterations == 0) verdict_.failed(batch, batch.live());
    if (setup_.escapable) refuse_escapes(batch, batch.live());
  }

  /// Evaluates the trial points, proposes the next ones, and retires the lanes that are done.
  void iterate(Batch& batch) {
    const PackFlags live = batch.live();
    equations_.evaluate(verdict_.to_params(batch.trial), batch.targets, to_bitset(live),
                        next_.data());
    batch.iterations() += 1.0;

    Pack total = next_[0];
    for (int j = 0; j < p_; ++j) total += next_[1 + p_ + triangle(j) + j];
    const PackFlags finite = live & (total < kInfinity), judged = batch.expected() > batch.noise();
    const Pack gain = batch.system[0] - next_[0];
    const PackFlags lower = gain > select(judged, 0.0, -4.0 * batch.noise());
    const Pack ratio = select(judged, gain * reciprocal(batch.expected()), 1.0),
               corrected = batch.corrections();
    const PackFlags correcting =
        finite & judged & (ratio < 0.8) & (corrected < select(lower, 1.0, 3.0)) & in_valley(batch);
    const PackFlags accepted = finite & lower & ~correcting,
                    rejected = live & ~accepted & ~correcting;
    batch.corrections() = select(correcting, corrected + 1.0, 0.0);

    // The first step is too long to measure curvature by, and noise is no curvature.
    const PackFlags short_step =
        (batch.iterations() > 1.0) & (batch.expected() < 1.0) & (corrected <= 0.0);
    secant_.measure(batch, next_.data(), accepted & short_step & (setup_.slow ? judged : accepted));
    adopt(batch, accepted);
    update_damping(batch, ratio, accepted, rejected);
    const PackFlags cornered = rejected & (batch.closing() > 0.0);
    const PackFlags exhausted = live & (batch.iterations() >= setup_.max_iterations);
    propose(batch, accepted, correcting, live & ~cornered & ~exhausted);
    if (any((cornered | exhausted) & batch.live()))
      stop_damped(batch, cornered, exhausted & ~cornered);
  }

 private:
  /// Below this share of every pivot, the damping does not hold a step back.
  static constexpr double kUndamped = 0.02;

  [[nodiscard]] Pack weighted_sum(const double* weights, Index stride, const Pack* packs) const {
    Pack sum = 0.0;
    for (Index row = 0; row < setup_.rows(); ++row) sum += weights[row * stride] * packs[row];
    return sum;
  }

  /// Adds the second-order term of the refit as a function of the noise, where that term is small.
  void bend_first_step(const Batch& batch) {
    std::vector<Pack>& step = solver_.step;
    // JᵀJ costs the first step a few digits, which later steps cannot tell from rounding.
    for (int j = 0; allowed_ < 1e-16 && !setup_.bounded && j < p_; ++j)
      step[j] = weighted_sum(&setup_.inverse[j], p_, batch.targets);
    Pack* downhill = from_.data();
    std::fill_n(downhill, p_, Pack(0.0));
    for (int a = 0, s = 0; a < p_; ++a) {
      for (int b = 0; b <= a; ++b, ++s) {
        const Pack curvature = weighted_sum(&setup_.hessians[s], triangle(p_), batch.targets);
        downhill[a] += curvature * step[b];
        if (b < a) downhill[b] += curvature * step[a];
        const Pack product = step[a] * step[b];
        for (int j = 0; j < p_; ++j) downhill[j] -= setup_.quadratic[s * p_ + j] * product;
      }
    }
    solver_.substitute(downhill, scratch_.data());
    Pack size = 0.0;
    for (int j = 0; j < p_; ++j) size += downhill[j] * scratch_[j];
    const PackFlags small = size < 0.25 * solver_.decrease;
    for (int j = 0; j < p_; ++j) step[j] = select(small, step[j] + scratch_[j], step[j]);
  }

  /// In a narrow, curved valley a long step lands on the wall, and may slide back down before it is
  /// judged. Elsewhere that would invite a jump to another basin.
  PackFlags in_valley(Batch& batch) const {
    if (setup_.narrow) return (batch.damping() < 1e-5) | (batch.iterations() > kPatience);
    return (batch.iterations() > kPatience) & (batch.expected() < 1e-2);
  }

  void adopt(Batch& batch, const PackFlags& accepted) const {
    for (int s = 0; s < system_size(p_); ++s)
      batch.system[s] = select(accepted, next_[s], batch.system[s]);
    const PackFlags fell = batch.settled_cost() - batch.system[0] > kSettledCost;
    batch.settled_cost() = select(fell, batch.system[0], batch.settled_cost());
    batch.settled_iteration() = select(fell, batch.iterations(), batch.settled_iteration());
    for (int j = 0; j < p_; ++j) {
      batch.params[j] = select(accepted, batch.trial[j], batch.params[j]);
      batch.settled[j] = select(fell, batch.params[j], batch.settled[j]);
      batch.scale[j] = larger(batch.scale[j], batch.system[1 + p_ + triangle(j) + j]);
    }
  }

  /// Nielsen's update, with a quicker fall where the step was well predicted, and after a rejection
  /// at least enough damping to shorten the step.
  void update_damping(Batch& batch, const Pack& ratio, const PackFlags& accepted,
                      const PackFlags& rejected) const {
    const Pack t = 2.0 * ratio - 1.0, miss = ratio - 1.0;
    const Pack fall = select(miss * miss < select(batch.restraint() < 0.3, 1e-2, 1e-4), 0.03,
                             larger(1.0 / 3, 1.0 - t * t * t));
    const Pack rise = larger(batch.growth(), reciprocal(batch.restraint() + 1e-30));
    const Pack factor = select(accepted, fall, select(rejected, rise, 1.0));
    // The column of a parameter that runs away falls far below its scale, and so must the damping.
    const Pack least =
        setup_.least_damping * select(batch.iterations() > 2 * kPatience, 1e-16, 1.0);
    batch.damping() = smaller(larger(batch.damping() * factor, least), 1e60);
    batch.growth() = select(accepted, 2.0, select(rejected, 2.0 * batch.growth(), batch.growth()));
  }

  void propose(Batch& batch, const PackFlags& accepted, const PackFlags& correcting,
               const PackFlags& going) {
    const Pack *system = batch.system, *from = batch.params;
    if (any(correcting)) {
      for (int s = 0; s < system_size(p_); ++s) next_[s] = select(correcting, next_[s], system[s]);
      for (int j = 0; j < p_; ++j) from_[j] = select(correcting, batch.trial[j], from[j]);
      system = next_.data();
      from = from_.data();
    }
    // A small damped step proves nothing. Lower the damping until the step is large enough to
    // judge; if that step is rejected, the damping was needed and the lane is at a minimum.
    const PackFlags stepping = going & ~correcting;
    const Pack small = larger(batch.noise(), std::min(allowed_ * kDampedShare, 1e-10));
    batch.closing() = select(correcting, batch.closing(), 0.0);
    PackFlags hidden;
    while (true) {
      // A correction is damped more, so that it goes down the wall and not along the valley.
      const Pack damping = batch.damping();
      solver_.solve(system, batch.scale,
                    any(correcting)
                        ? select(correcting, larger(damping, square_root(damping)), damping)
                        : damping,
                    from);
      hidden = stepping & (solver_.restraint > kUndamped) & (solver_.decrease <= small);
      const PackFlags lowering = hidden & (batch.damping() > setup_.least_damping);
      if (!any(lowering)) break;
      batch.damping() =
          select(lowering, larger(0.1 * batch.damping(), setup_.least_damping), batch.damping());
      batch.closing() = select(lowering, 1.0, batch.closing());
    }
    // All tests are on the plain step, which a poor secant cannot make look small.
    const Pack decrease = solver_.decrease;
    batch.restraint() = select(correcting, batch.restraint(), solver_.restraint);
    secant_.apply(solver_);
    const Pack expected = solver_.advance(from, batch.trial);
    batch.expected() = select(correcting, batch.expected(), expected);

    // Steps shrink at a steady rate, so what remains after this one is about its length times that
    // rate.
    const PackFlags undamped = stepping & (solver_.restraint <= kUndamped);
    const Pack shrinkage = larger(kLeastShrinkage, decrease * reciprocal(batch.previous()));
    const PackFlags accurate = accepted & (decrease * shrinkage <= allowed_) & (shrinkage < 0.5);
    const PackFlags at_rounding =
        (decrease <= batch.noise()) & (~accepted | (shrinkage > 0.5) | (decrease <= 0.0));
    batch.previous() = select(correcting, batch.previous(), decrease);
    const PackFlags done =
        undamped & (accurate | at_rounding) & (expected >= 0.99 * solver_.decrease);

    if (setup_.escapable) refuse_escapes(batch, going);
    if (any(done)) finish(batch, done & batch.live(), decrease);
    if (any(hidden)) verdict_.irregular(batch, hidden & batch.live());
    const PackFlags idle = ~batch.live();
    for (int j = 0; j < p_; ++j) batch.trial[j] = select(idle, batch.params[j], batch.trial[j]);
  }

  void finish(Batch& batch, const PackFlags& done, const Pack& decrease) {
    // A step within the rounding of the model's values would only add noise.
    const PackFlags real = done & (decrease > square(setup_.inexact));
    for (int j = 0; j < p_; ++j) batch.params[j] = select(real, batch.trial[j], batch.params[j]);
    const PackFlags singular = done & has_lost_rank(batch.damping());
    if (any(singular)) verdict_.irregular(batch, singular);
    verdict_.converged(batch, done & ~singular);
  }

  /// From the last system: its smallest pivot is the damping over the restraint.
  [[nodiscard]] PackFlags has_lost_rank(const Pack& damping) const {
    return damping < setup_.singular_pivot * solver_.restraint;
  }

  /// Rotated coordinates cannot follow a bound, so a lane that meets one gets the second try.
  void refuse_escapes(Batch& batch, const PackFlags& going) {
    const Pack* params = verdict_.to_params(batch.trial);
    PackFlags outside{};
    for (int j = 0; j < p_; ++j)
      outside = outside | (params[j] < setup_.lower[j]) | (params[j] > setup_.upper[j]);
    verdict_.failed(batch, outside & going);
  }

  void stop_damped(Batch& batch, const PackFlags& cornered, const PackFlags& exhausted) {
    solver_.solve(batch.system, batch.scale, setup_.least_damping, batch.params);
    const Pack negligible = 1e-6 + 100.0 * batch.noise();
    const PackFlags regular =
        (solver_.decrease <= negligible) & ~has_lost_rank(setup_.least_damping);
    const PackFlags at_rest =
        (cornered & (solver_.steepest(batch.system, batch.scale) <= negligible)) |
        (exhausted & (2.0 * batch.settled_iteration() < batch.iterations()));
    const PackFlags stopping = cornered | exhausted;
    verdict_.converged(batch, stopping & regular);
    verdict_.irregular(batch, at_rest & batch.live());
    verdict_.failed(batch, stopping & batch.live());
  }

  static constexpr double kLeastShrinkage = 1e-3;
  static constexpr double kDampedShare = 1e-2;

  const Setup& setup_;
  int p_;
  double allowed_;
  NormalEquations equations_;
  DampedStep solver_;
  Verdict& verdict_;
  std::vector<Pack> next_, from_, scratch_;
  Secant secant_;
};

}  // namespace cubafit::detail
