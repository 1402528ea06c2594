#pragma once

// Profile-likelihood limits: the furthest that a quantity can go before the sum of squares of the
// data has risen by t². An extra observation of the quantity pulls the fit along its profile.

#include <algorithm>
#include <cmath>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// The search for one limit. It walks out in steps that keep each fit near the last, and then
/// closes in on the crossing. The caller does the fits, so that many walks can share the lanes.
class ProfileWalk {
 public:
  /// Of each fit, in σ.
  static constexpr double kTolerance = 1e-4;

  struct Quantity {
    double value;
    /// Its standard deviation, which is positive, and that of a new observation or 0.
    double spread, noise;
    /// How far it is known to go, even if no pull can move it.
    double seen = 0;
  };

  /// `side` is −1 or 1.
  ProfileWalk(const Quantity& quantity, double side, double t)
      : quantity_(quantity),
        side_(side),
        t_(t),
        weight_(1 / (quantity.noise > 0 ? quantity.noise : kPullNoise * quantity.spread)),
        scale_(std::hypot(quantity.spread, quantity.noise)),
        distance_(std::min(t, kFirstT) * scale_ * kFirstShare),
        inner_{0, 0, quantity.value} {}

  /// The extra observation for the next fit, and one over its noise.
  [[nodiscard]] double wanted() const { return quantity_.value + side_ * distance_; }
  [[nodiscard]] double weight() const { return weight_; }

  /// Takes that fit: the rise of the data's sum of squares, and the whitened residual of the extra
  /// observation. Returns whether the next fit is to start from it.
  bool take(double rise, double residual, bool finished) {
    const bool is_new_value = quantity_.noise > 0;
    const double root = std::sqrt(std::max(rise + (is_new_value ? square(residual) : 0), 0.0));
    // A point inside the region counts even if its fit did not finish.
    const Step step{distance_, finished || root < t_ ? root : kInfinity,
                    is_new_value ? wanted() : wanted() - residual / weight_};
    if (closing_steps_ < 0 && step.rise < t_ - kTolerance) {
      walk_out(step);
      return true;
    }
    const bool is_inside = closing_steps_ >= 0 && step.rise < t_;
    (is_inside ? inner_ : outer_) = step;
    close_in();
    return is_inside;
  }

  [[nodiscard]] bool is_done() const { return is_done_; }
  /// NaN if the profile cannot be traced that far.
  [[nodiscard]] double limit() const { return limit_; }

 private:
  /// The pull's own noise: it outweighs the data 25 to 1, and still leaves a wide valley.
  static constexpr double kPullNoise = 0.2;
  /// The first step falls short of a 95 % limit.
  static constexpr double kFirstShare = 0.7, kFirstT = 2;
  /// A change of the quantity or of the pull below this share is none.
  static constexpr double kStandstill = 1e-5;

  struct Step {
    double distance;  // of the extra observation from the estimate's value
    double rise;      // the root of the rise of the sum of squares; infinite if the fit failed
    double reached;
  };

  void end_at(double limit) {
    limit_ = limit;
    is_done_ = true;
  }

  /// Steps aim just past the limit. They at most double the distance, or quintuple it once the
  /// profile is plainly flat.
  void walk_out(const Step& step) {
    constexpr double kOvershoot = 1.02, kMostGrowth = 4;
    constexpr double kFlat = 30, kEndless = 1e9;  // standard deviations
    constexpr double kWellPast = 4;  // times the linear limit: a quantity that can move has done so
    if (step.distance > kEndless * scale_) {
      end_at(side_ * kInfinity);
    } else if (std::abs(step.reached - inner_.reached) < kStandstill * scale_ &&
               step.distance > kWellPast * t_ * scale_) {
      end_at(quantity_.value +
             side_ * std::max(side_ * (step.reached - quantity_.value), quantity_.seen));
    }
    const double ahead =
        (t_ - step.rise) * (step.distance - inner_.distance) / (step.rise - inner_.rise);
    const double most = (step.distance > kFlat * scale_ ? kMostGrowth : 1) * step.distance;
    distance_ += ahead > 0 ? std::min(kOvershoot * ahead, most) : most;
    inner_ = step;
  }

  /// False position, with a bisection at every third step.
  void close_in() {
    constexpr int kMostSteps = 40;
    constexpr double kNear = 3e-3;  // in σ: a limit is interpolated once a fit is so near it
    const double share = (t_ - inner_.rise) / (outer_.rise - inner_.rise);
    const double gap = outer_.distance - inner_.distance;
    const bool traced = std::isfinite(outer_.rise);
    ++closing_steps_;
    if (traced && std::min(t_ - inner_.rise, outer_.rise - t_) < kNear) {
      end_at(inner_.reached + share * (outer_.reached - inner_.reached));
    } else if (closing_steps_ == kMostSteps || gap < kStandstill * outer_.distance) {
      end_at(traced ? outer_.reached : kNaN);
    }
    distance_ = inner_.distance + (!traced || closing_steps_ % 3 == 2 ? 0.5 : share) * gap;
  }

  Quantity quantity_;
  double side_, t_, weight_, scale_, distance_;
  Step inner_, outer_{};
  /// Negative while it walks out.
  int closing_steps_ = -1;
  bool is_done_ = false;
  double limit_ = kNaN;
};

}  // namespace cubafit::detail
