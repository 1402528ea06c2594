#pragma once

// Profile-likelihood limits: the furthest that a quantity can go before the sum of squares of the
// data has risen by t². An extra observation of the quantity pulls the fit along its profile.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cubafit/band/valley.hpp"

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
    /// It is a parameter, or a function of one.
    bool is_parameter = false;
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
    const double root = root_of(rise, residual);
    // A point inside the region counts even if its fit did not finish.
    const Step step{distance_, finished || root < t_ ? root : kInfinity,
                    wanted() - residual / weight_ + quantity_.noise * of_new_value(residual)};
    if (closing_steps_ < 0 && step.rise < t_ - kTolerance) {
      walk_out(step);
      return true;
    }
    const bool is_inner = closing_steps_ >= 0 && step.rise < t_;
    (is_inner ? inner_ : outer_) = step;
    close_in();
    return is_inner;
  }

  /// After a `take` that has returned true.
  void follow(const Valley& valley, double residual, bool finished, bool met_undefined) {
    constexpr double kUndiminished = 0.1;  // of the longest move
    constexpr double kNoRise = 1e-2;       // in σ², as the distance grows by the factor e
    valley_ = valley;
    if (is_done_) {
      // What has stopped a parameter on its way out along a flat profile is an overflow.
      const bool is_outward = std::abs(inner_.reached) > std::abs(quantity_.value);
      if (quantity_.is_parameter && is_flat_ && is_outward && !finished && met_undefined)
        end_at(side_ * kInfinity);
      return;
    }
    // The force of the pull is the slope of the profile.
    if (finished)
      is_flat_ =
          gone() > kBeyond * t_ * scale_ && 2 * std::abs(residual) * weight_ * gone() < kNoRise;
    if (closing_steps_ >= 0) return;
    if (finished || !has_levelled_) has_levelled_ = is_level() && has_come_far(kBeyond * t_);
    if (!valley.is_extreme) return;
    const bool goes_on = has_followed() || last_move_ > kUndiminished * longest_move_;
    if (!goes_on) end_at(inner_.reached);
    if (goes_on && (quantity_.is_parameter || is_flat_)) end_at(side_ * kInfinity);
  }

  /// Instead of `take`, for a fit outside the region that is no regular minimum. Where a
  /// parameter's profile has levelled off, that fit has lost the valley, and it is not the data
  /// that end the walk. One that `creeps` after fresh starts shows the same of a profile that has
  /// come very far. Another quantity may yet meet an asymptote of its own. Returns whether the walk
  /// has ended.
  bool ends_off_valley(bool creeps) {
    const bool is_endless =
        has_levelled_ || (creeps && has_come_far(std::max(kFlat, 2 * kBeyond * t_)));
    if (quantity_.is_parameter && is_endless) end_at(side_ * kInfinity);
    return is_done_;
  }

  /// The hardest pull, in its own σ, that leaves the lanes digits for the sum of the data.
  static constexpr double kHardest = 1e3;

  /// After `take`, for a fit in lanes. One that a pull of hundreds of σ hardly moves is as near to
  /// a bound or an asymptote as matters, and any other is pulled no harder than that.
  void spare_digits(double residual, bool finished, bool met_undefined) {
    constexpr double kHard = kHardest / 4, kHardlyAny = 1e-2;  // the second in standard deviations
    if (is_done_ || closing_steps_ >= 0) return;
    const bool is_hard = std::abs(residual) > kHard;
    const bool has_stopped = is_hard && (finished || last_move_ < kHardlyAny * reach());
    constexpr double kGradual = 0.05;  // the end of a domain stops it at once
    if (has_stopped && (!met_undefined || last_move_ > kGradual * move_before_))
      end_at(inner_.reached);
    // Where the model is undefined, that may be what has stopped it, so the pull goes on to grow.
    if (has_stopped || has_followed()) return;
    distance_ = std::min(distance_, gone() + 2 * kHard / weight_);
  }
  /// Makes the next step shorter, unless it has often done so.
  bool retreat() {
    constexpr int kMostRetreats = 4;
    distance_ = (inner_.distance + distance_) / 2;
    return retreats_++ < kMostRetreats;
  }

  [[nodiscard]] bool is_inside(double rise, double residual) const {
    return root_of(rise, residual) < t_;
  }
  [[nodiscard]] bool is_done() const { return is_done_; }
  /// The sum of squares did not pass through the limit, but leapt over it.
  [[nodiscard]] bool has_jumped() const { return has_jumped_; }
  /// NaN if the profile cannot be traced that far.
  [[nodiscard]] double limit() const { return limit_; }

 private:
  /// The pull's own noise: it outweighs the data 25 to 1, and still leaves a wide valley.
  static constexpr double kPullNoise = 0.2;
  /// Far out it is this share of the way gone, so that the valley keeps its width.
  static constexpr double kFarPullNoise = 0.05;
  /// The first step falls short of a 95 % limit.
  static constexpr double kFirstShare = 0.7, kFirstT = 2;
  /// A change of the quantity or of the pull below this share is none.
  static constexpr double kStandstill = 1e-5;

  /// Times the linear limit.
  static constexpr double kBeyond = 2;
  /// In standard deviations.
  static constexpr double kFlat = 30, kEndless = 1e9, kBeyondAll = 1e100;

  struct Step {
    double distance;  // of the extra observation from the estimate's value
    double rise;      // the root of the rise of the sum of squares; infinite if the fit failed
    double reached;
  };

  [[nodiscard]] double root_of(double rise, double residual) const {
    return std::sqrt(std::max(rise + square(of_new_value(residual)), 0.0));
  }

  /// The whitened residual of a new observation that pulls as hard as the extra one does.
  [[nodiscard]] double of_new_value(double residual) const {
    return residual * weight_ * quantity_.noise;
  }

  /// By the slope of the rise against the logarithm of the distance, it will not reach t.
  [[nodiscard]] bool is_level() const {
    constexpr double kFalling = 0.8, kNoSlope = 1e-3, kLeftOfSlope = 3;
    return (slopes_[0] <= kFalling * slopes_[1] || slopes_[0] <= kNoSlope) &&
           inner_.rise + kLeftOfSlope * slopes_[0] < t_;
  }

  /// It has followed its pull down a diverging valley, for so many standard deviations.
  [[nodiscard]] bool has_come_far(double least) const {
    return valley_.diverges && has_followed() && gone() > least * scale_;
  }

  [[nodiscard]] double gone() const { return std::abs(inner_.reached - quantity_.value); }
  [[nodiscard]] bool has_followed() const { return 2 * gone() > inner_.distance; }
  /// The scale on which a move counts.
  [[nodiscard]] double reach() const { return std::max(scale_, gone()); }

  void end_at(double limit) {
    limit_ = limit;
    is_done_ = true;
  }

  /// Steps aim just past the limit. They at most double the distance, or quintuple it once the
  /// profile is plainly flat.
  void walk_out(const Step& step) {
    constexpr double kOvershoot = 1.02, kMostGrowth = 4;
    constexpr double kWellPast = 4;  // times the linear limit: a quantity that can move has done so
    const double ahead =
        (t_ - step.rise) * (step.distance - inner_.distance) / (step.rise - inner_.rise);
    const double most = (step.distance > kFlat * scale_ ? kMostGrowth : 1) * step.distance;
    distance_ += ahead > 0 ? std::min(kOvershoot * ahead, most) : most;
    const double growth = (step.reached - quantity_.value) / (inner_.reached - quantity_.value);
    if (growth > 1 && std::isfinite(growth))
      slopes_ = {(step.rise - inner_.rise) / std::log(growth), slopes_[0]};
    move_before_ = std::exchange(last_move_, std::abs(step.reached - inner_.reached));
    longest_move_ = std::max(longest_move_, last_move_);
    inner_ = step;
    weight_ = std::min(weight_, 1 / (kFarPullNoise * gone()));
    // In the tail of a peak the spread is tiny, and the limit lies many decades beyond it.
    if (step.distance > scale_ * (is_level() ? kEndless : kBeyondAll)) {
      end_at(side_ * kInfinity);
    } else if (last_move_ < kStandstill * reach() && step.distance > kWellPast * t_ * scale_) {
      end_at(quantity_.value +
             side_ * std::max(side_ * (step.reached - quantity_.value), quantity_.seen));
    }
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
      // Far down a diverging valley, it is the fits that have lost their way.
      const bool is_endless = quantity_.is_parameter ? has_levelled_ || has_come_far(kFlat)
                                                     : is_flat_ && has_come_far(kFlat);
      end_at(is_endless ? side_ * kInfinity : traced ? outer_.reached : kNaN);
      has_jumped_ = !is_endless;
    }
    distance_ = inner_.distance + (!traced || closing_steps_ % 3 == 2 ? 0.5 : share) * gap;
  }

  Quantity quantity_;
  double side_, t_, weight_, scale_, distance_;
  Step inner_, outer_{};
  /// Over the last two steps.
  std::array<double, 2> slopes_{kNaN, kNaN};
  double last_move_ = kInfinity, move_before_ = kInfinity, longest_move_ = 0;
  Valley valley_;
  int retreats_ = 0;
  /// Negative while it walks out.
  int closing_steps_ = -1;
  bool is_done_ = false, has_jumped_ = false, has_levelled_ = false;
  /// At the last fit that has finished.
  bool is_flat_ = false;
  double limit_ = kNaN;
};

}  // namespace cubafit::detail
