#pragma once

// Profile-likelihood limits: the furthest that a quantity can go before the sum of squares of the
// data has risen by t². An extra observation of the quantity pulls the fit along its profile.

#include <algorithm>
#include <array>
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
    const bool is_new_value = quantity_.noise > 0;
    const double root = root_of(rise, residual);
    // A point inside the region counts even if its fit did not finish.
    const Step step{distance_, finished || root < t_ ? root : kInfinity,
                    is_new_value ? wanted() : wanted() - residual / weight_};
    if (closing_steps_ < 0 && step.rise < t_ - kTolerance) {
      walk_out(step);
      return true;
    }
    const bool is_inner = closing_steps_ >= 0 && step.rise < t_;
    (is_inner ? inner_ : outer_) = step;
    close_in();
    return is_inner;
  }

  /// Instead of `take`, for a fit that creeps outside the region. Where a
  /// parameter's profile has levelled off, it is the arithmetic and not the data that ends the
  /// walk. Another quantity may yet meet an asymptote of its own. Returns whether the walk has
  /// ended.
  bool ends_by_creeping() {
    // Of the rise against the logarithm of the distance.
    constexpr double kFalling = 0.8, kNoSlope = 1e-3, kLeftOfSlope = 3;
    constexpr double kBeyond = 2;  // times the linear limit
    const double gone = side_ * (inner_.reached - quantity_.value) / scale_;
    const bool is_level = (slopes_[0] <= kFalling * slopes_[1] || slopes_[0] <= kNoSlope) &&
                          inner_.rise + kLeftOfSlope * slopes_[0] < t_;
    const bool has_followed = 2 * gone * scale_ > inner_.distance;
    if (quantity_.is_parameter && has_followed && has_risen() &&
        gone > (is_level ? kBeyond * t_ : std::max(kFlat, 2 * kBeyond * t_)))
      end_at(side_ * kInfinity);
    return is_done_;
  }
  /// For a fit that is far behind its pull, and has all but stopped: the quantity has an asymptote.
  void end_if_stopped() {
    constexpr double kHardlyAny = 1e-2;  // standard deviations
    if (last_move_ < kHardlyAny * scale_) end_at(inner_.reached);
  }
  /// Makes the next step shorter, unless it has often done so.
  bool retreat() {
    constexpr int kMostRetreats = 4;
    distance_ = (inner_.distance + distance_) / 2;
    return retreats_++ < kMostRetreats;
  }

  /// Until it has, a tiny spread may be all that makes the way look long.
  [[nodiscard]] bool has_risen() const {
    constexpr double kRisen = 0.1;
    return inner_.rise > kRisen;
  }
  [[nodiscard]] bool is_far() const { return distance_ > square(kFlat) * scale_; }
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
  /// The first step falls short of a 95 % limit.
  static constexpr double kFirstShare = 0.7, kFirstT = 2;
  /// A change of the quantity or of the pull below this share is none.
  static constexpr double kStandstill = 1e-5;

  /// In standard deviations.
  static constexpr double kFlat = 30, kEndless = 1e9;

  struct Step {
    double distance;  // of the extra observation from the estimate's value
    double rise;      // the root of the rise of the sum of squares; infinite if the fit failed
    double reached;
  };

  [[nodiscard]] double root_of(double rise, double residual) const {
    return std::sqrt(std::max(rise + (quantity_.noise > 0 ? square(residual) : 0), 0.0));
  }

  void end_at(double limit) {
    limit_ = limit;
    is_done_ = true;
  }

  /// Steps aim just past the limit. They at most double the distance, or quintuple it once the
  /// profile is plainly flat.
  void walk_out(const Step& step) {
    constexpr double kOvershoot = 1.02, kMostGrowth = 4;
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
    const double growth = (step.reached - quantity_.value) / (inner_.reached - quantity_.value);
    if (growth > 1 && std::isfinite(growth))
      slopes_ = {(step.rise - inner_.rise) / std::log(growth), slopes_[0]};
    last_move_ = std::abs(step.reached - inner_.reached);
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
      has_jumped_ = true;
    }
    distance_ = inner_.distance + (!traced || closing_steps_ % 3 == 2 ? 0.5 : share) * gap;
  }

  Quantity quantity_;
  double side_, t_, weight_, scale_, distance_;
  Step inner_, outer_{};
  /// Over the last two steps.
  std::array<double, 2> slopes_{kNaN, kNaN};
  double last_move_ = kInfinity;
  int retreats_ = 0;
  /// Negative while it walks out.
  int closing_steps_ = -1;
  bool is_done_ = false, has_jumped_ = false;
  double limit_ = kNaN;
};

}  // namespace cubafit::detail
