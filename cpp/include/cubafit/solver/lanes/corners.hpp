#pragma once

// At a corner of a piecewise model, the sum of squares is the larger of two smooth ones, and every
// step for one of them alone is refused. A point on each side gives a quadratic for each. The least
// of their maximum lies on the corner, and the next two points straddle it there.

#include <vector>

#include "cubafit/solver/lanes/damped_step.hpp"
#include "cubafit/solver/lanes/normal_equations.hpp"
#include "cubafit/solver/lanes/verdict.hpp"

namespace cubafit::detail {

class Corners {
 public:
  Corners(const LaneProblem& problem, double tolerance, NormalEquations& equations,
          Verdict& verdict)
      : problem_(problem),
        p_(problem.p),
        envelope_(problem.envelope()),
        tolerance_(std::max(tolerance, kLeastTolerance)),
        equations_(equations),
        verdict_(verdict),
        step_(problem),
        near_(envelope_.system_size()),
        far_(near_.size()),
        centre_(p_),
        offset_(p_),
        point_(p_),
        turn_(p_),
        across_(p_) {}

  /// For lanes that have stalled. Those that are at no minimum on a corner stay live, at the lowest
  /// point that they have found.
  void follow(Batch& batch) {
    constexpr int kMostSteps = 20;
    const PackFlags live = batch.live();
    straddle_start(batch);
    share_ = 0.5;
    PackFlags going = live, at_minimum{};
    Pack width = kFirstWidth;
    for (int i = 0; i < kMostSteps && any(going); ++i) {
      evaluate_side(batch, 1, going, near_.data());
      evaluate_side(batch, -1, going, far_.data());
      const Step step = step_along(batch, going);
      const Pack length = larger(step.length, kStraddle * width);
      at_minimum = at_minimum | (going & step.is_on_corner & (length <= tolerance_));
      going = going & step.is_on_corner & ~at_minimum;
      width = kStraddle * length;
      for (int j = 0; j < p_; ++j) offset_[j] = select(going, width * across_[j], 0.0);
    }
    equations_.evaluate(centre_.data(), batch.data, to_bitset(live), near_.data());
    const Pack gain = batch.system[0] - near_[0];
    const PackFlags is_lower = live & (gain > kNegligibleCost);
    at_minimum = at_minimum & (gain > -kNegligibleCost);
    const PackFlags moves = is_lower | at_minimum;
    for (int j = 0; j < p_; ++j) batch.params[j] = select(moves, centre_[j], batch.params[j]);
    for (std::size_t s = 0; s < near_.size(); ++s)
      batch.system[s] = select(moves, near_[s], batch.system[s]);
    verdict_.at_corner(batch, at_minimum);
  }

 private:
  /// All in σ. A lane that has stalled is closer to its corner than the first width.
  static constexpr double kFirstWidth = 0.03, kLeastTolerance = 1e-5;
  /// The next points lie this share of the last step to each side, which its error is well within.
  static constexpr double kStraddle = 0.1;

  struct Step {
    Pack length;
    /// Otherwise it leads off to one side.
    PackFlags is_on_corner;
  };

  /// The corner lies across the way of the step that was refused.
  void straddle_start(Batch& batch) {
    step_.solve(batch.system, batch.scale, problem_.least_damping, batch.params);
    const Pack share = -kFirstWidth * reciprocal(square_root(step_.decrease));
    const PackFlags usable = batch.live() & are_finite(share);
    for (int j = 0; j < p_; ++j) {
      centre_[j] = batch.params[j];
      offset_[j] = select(usable, share * step_.step[j], 0.0);
    }
  }

  /// The quadratic of one side, about the centre.
  void evaluate_side(Batch& batch, double side, const PackFlags& lanes, Pack* system) {
    for (int j = 0; j < p_; ++j) {
      point_[j] =
          smaller(larger(centre_[j] + side * offset_[j], problem_.lower[j]), problem_.upper[j]);
    }
    equations_.evaluate(point_.data(), batch.data, to_bitset(lanes), system);
    for (int j = 0; j < p_; ++j) {
      point_[j] -= centre_[j];
      system[0] += system[1 + j] * point_[j];
    }
    for (int a = 0; a < p_; ++a) {
      for (int b = envelope_.first(a); b <= a; ++b) {
        system[1 + a] += system[envelope_.at(a, b)] * point_[b];
        if (b < a) system[1 + b] += system[envelope_.at(a, b)] * point_[a];
      }
    }
    for (int j = 0; j < p_; ++j) system[0] += system[1 + j] * point_[j];
  }

  /// Moves the centre by the step for a blend of the two gradients, with the share that makes both
  /// sides equal at its end. `across_` becomes one σ towards the near side.
  Step step_along(Batch& batch, const PackFlags& lanes) {
    for (std::size_t s = 1 + p_; s < near_.size(); ++s) near_[s] = 0.5 * (near_[s] + far_[s]);
    // The last blend decides which parameters a bound holds.
    for (int j = 0; j < p_; ++j) {
      turn_[j] = far_[1 + j] - near_[1 + j];
      near_[1 + j] += share_ * turn_[j];
    }
    step_.solve(near_.data(), batch.scale, problem_.least_damping, centre_.data());
    step_.substitute(turn_.data(), across_.data());
    Pack convexity = 0.0;  // on a ridge, the sum of squares is the smaller of the two
    Pack sharpness = 0.0, shortfall = 0.5 * (far_[0] - near_[0]);
    for (int j = 0; j < p_; ++j) {
      convexity += turn_[j] * offset_[j];
      sharpness += turn_[j] * across_[j];
      shortfall -= turn_[j] * step_.step[j];
    }
    const Pack wanted = share_ + shortfall * reciprocal(sharpness);
    const Pack change = smaller(larger(0.0, wanted), 1.0) - share_;
    share_ += change;
    step_.shift(-change, across_.data(), 0.0);
    Pack squared = 0.0;
    for (int j = 0; j < p_; ++j) {
      squared += (near_[1 + j] + change * turn_[j]) * step_.step[j];
      across_[j] = across_[j] * reciprocal(square_root(sharpness));
    }
    step_.advance(centre_.data(), point_.data());
    const PackFlags moves = lanes & are_finite(squared);
    for (int j = 0; j < p_; ++j) centre_[j] = select(moves, point_[j], centre_[j]);
    // On a smooth model, the slopes differ in step with the width.
    constexpr double kSharp = 10;
    const PackFlags is_sharp = (sharpness > square(kSharp * tolerance_)) & (convexity > 0.0);
    return {square_root(magnitude(squared)), moves & is_sharp & (wanted > 0.0) & (wanted < 1.0)};
  }

  const LaneProblem& problem_;
  int p_;
  Envelope envelope_;
  double tolerance_;
  NormalEquations& equations_;
  Verdict& verdict_;
  DampedStep step_;
  std::vector<Pack> near_, far_;
  std::vector<Pack> centre_, offset_, point_;
  /// The change of Jᵀr across the corner, and the step that it alone would cause.
  std::vector<Pack> turn_, across_;
  /// Of the far side, in the blend.
  Pack share_{};
};

}  // namespace cubafit::detail
