#pragma once

#include <vector>

#include "cubafit/solver/lanes/batch.hpp"
#include "cubafit/solver/lanes/damped_step.hpp"

namespace cubafit::detail {

/// JᵀJ leaves out the curvature that the residuals add, so Gauss–Newton steps converge only
/// linearly. The change of the gradient over the last step s measures that part, as w = S·s. The
/// next step then solves with JᵀJ + w·wᵀ / (w·s), by the Sherman–Morrison formula.
class Secant {
 public:
  /// The matrix changes by a factor along w, and must stay well positive.
  static constexpr double kLeastFactor = 0.15;

  explicit Secant(const Envelope& envelope)
      : envelope_(envelope), p_(envelope.p()), step_(p_), w_(p_), solved_(p_) {}

  /// Call before the batch adopts `next`, the system at its trial point.
  void measure(const Batch& batch, const Pack* next, const PackFlags& lanes) {
    lanes_ = lanes;
    if (!any(lanes)) return;
    for (int j = 0; j < p_; ++j) {
      step_[j] = batch.trial[j] - batch.params[j];
      w_[j] = batch.system[1 + j] - next[1 + j];
    }
    for (int a = 0, s = 1 + p_; a < p_; ++a) {
      for (int b = envelope_.first(a); b <= a; ++b, ++s) {
        const Pack mean = 0.5 * (batch.system[s] + next[s]);
        w_[a] -= mean * step_[b];
        if (b < a) w_[b] -= mean * step_[a];
      }
    }
  }

  void apply(DampedStep& solver) {
    if (!any(lanes_)) return;
    solver.substitute(w_.data(), solved_.data());
    Pack curvature = 0.0, reach = 0.0, along = 0.0;
    for (int j = 0; j < p_; ++j) {
      curvature += w_[j] * step_[j];
      reach += w_[j] * solved_[j];
      along += w_[j] * solver.step[j];
    }
    const Pack total = curvature + reach;
    const PackFlags usable = lanes_ & (total * curvature > kLeastFactor * curvature * curvature);
    const Pack amount = select(usable, along * reciprocal(total), 0.0);
    for (int j = 0; j < p_; ++j) solved_[j] = select(usable, solved_[j], 0.0);
    solver.shift(amount, solved_.data(), select(usable, amount * along, 0.0));
  }

 private:
  const Envelope& envelope_;
  int p_;
  PackFlags lanes_{};
  std::vector<Pack> step_, w_, solved_;
};

}  // namespace cubafit::detail
