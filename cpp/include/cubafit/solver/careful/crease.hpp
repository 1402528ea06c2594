#pragma once

// A search stalls at a corner of the model, or at a small jump of an adaptive solver. The blend of
// the Jacobians from both sides that promises least leads along the corner, or shows a minimum.

#include <algorithm>
#include <cstdint>

#include "cubafit/solver/careful/walk.hpp"

namespace cubafit::detail {

class Crease {
 public:
  enum class Result : std::uint8_t { none, moved, minimum };

  /// `beyond` is where the last refused step led: the other side of any corner.
  Crease(Walk& walk, const Vector& beyond) : walk_(walk), beyond_(beyond) {}

  /// After a move, `radius` is the one to go on with.
  Result follow(double& radius) {
    // A jump of a third of a σ is a cliff, whose edge is no minimum.
    constexpr double kCliff = 0.1;
    // A refused step shrinks as in the trust region. After one along the corner that corner is
    // still close, so the search goes on with a far smaller radius.
    constexpr double kShrink = 4, kStillClose = 16;
    const Walk::Point& here = walk_.here;
    const bool differenced = walk_.objective.differenced;
    const Walk::Point across = walk_.objective.at(beyond_, true);
    const Matrix near = differenced ? jacobian_beside(-1) : here.jacobian;
    const Matrix far = differenced ? jacobian_beside(1) : across.jacobian;
    if (!across.is_finite() || !near.allFinite() || !far.allFinite()) return Result::none;
    const Vector predicted = here.jacobian * Vector(across.params - here.params);
    const double jump = (here.residuals - across.residuals - predicted).norm();
    // A refit has a tolerance, and its residuals are in σ. A first fit has only its own to go by.
    const double variance = std::max(here.cost_per_row(), walk_.tolerance > 0 ? 1.0 : 0.0);
    if (square(jump) > kCliff * variance) return Result::none;
    if (differenced) walk_.jump = std::max(walk_.jump, jump);

    walk_.widen_scale(far);
    const Matrix jacobian = least_promising_blend(near, far - near);
    LocalModel local = walk_.linearise(jacobian);
    if (local.undamped_decrease() <= walk_.negligible() || walk_.is_stationary(jacobian))
      return Result::minimum;
    for (radius = here.length();; radius /= kShrink) {
      const Vector step = walk_.step_within(radius, jacobian, local);
      if (!(walk_.decrease_by(step, jacobian) > walk_.negligible())) return Result::minimum;
      if (walk_.try_move(walk_.destination(step), here.cost())) {
        radius = walk_.length_of(step) / kStillClose;
        return Result::moved;
      }
    }
  }

 private:
  /// Differences cannot tell the sides of a corner apart from on top of it.
  [[nodiscard]] Matrix jacobian_beside(double side) const {
    constexpr double kAside = 1e-3;  // of the residuals: beyond the differences' own steps
    const Vector step = beyond_ - walk_.here.params;
    const double stretch =
        std::clamp(kAside * walk_.here.length() / walk_.length_of(step), 1.0, 1 / kEpsilon);
    return walk_.objective.at(walk_.destination(side * stretch * step), true).jacobian;
  }

  /// near + share · change, with the share in [0, 1] at which its step runs along the corner.
  [[nodiscard]] Matrix least_promising_blend(const Matrix& near, const Matrix& change) const {
    constexpr int kNewtonSteps = 4;
    const Vector turn = change.transpose() * walk_.here.residuals;
    double share = 0.5;
    for (int i = 0; i < kNewtonSteps; ++i) {
      const LocalModel local = walk_.linearise(near + share * change);
      if (local.rank == 0) break;
      const Vector scaled = turn.cwiseQuotient(walk_.scale)(local.free);
      const Vector along = local.svd.inverse_root(local.rank).transpose() * scaled;
      if (!(along.squaredNorm() > 0)) break;
      share = std::clamp(share - along.dot(local.projected) / along.squaredNorm(), 0.0, 1.0);
    }
    return near + share * change;
  }

  Walk& walk_;
  const Vector& beyond_;
};

}  // namespace cubafit::detail
