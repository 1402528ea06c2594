#pragma once

#include <cmath>
#include <limits>

namespace cubafit::detail {

/// The limit of a slope at a point, from its exact values at distances that shrink by a fixed
/// factor. Near a singular point a slope goes as a power of the distance, for which Aitken's
/// extrapolation is exact.
class SlopeLimit {
 public:
  /// `value` is the function's at the point. `guess` is returned if the limit cannot be told from
  /// it.
  SlopeLimit(double value, double guess) : value_(value), guess_(guess) {}

  /// Takes the next nearer sample. Returns whether another may still help.
  bool add(double distance, double value, double slope) {
    const double change = slope - slope_, previous_change = change_, previous_estimate = estimate_;
    // Earlier slopes are left out of the size, because far from the point they may be enormous.
    const double size = std::abs(slope) + std::abs(change);
    // Across a jump, or beyond a steep stretch, the slopes do not account for the value.
    const bool joined = std::abs(value - value_) <= distance_ * (size + std::abs(previous_change)) +
                                                        kRounding * std::abs(value_);
    distance_ = distance;
    slope_ = estimate_ = slope;
    change_ = change;
    if (++samples_ < 3) return true;

    const double ratio = std::abs(change) <= kRounding * size ? 0 : change / previous_change;
    const bool converges = std::abs(ratio) < kSlowest;
    if (converges) estimate_ += change * ratio / (1 - ratio);
    const double error = std::abs(estimate_ - previous_estimate);
    if (converges && joined && error < error_ && error <= kAcceptable * size) {
      error_ = error;
      limit_ = std::abs(estimate_ - guess_) <= error + kAccurate * size ? guess_ : estimate_;
      return error > kAccurate * size;
    }
    if (std::isfinite(limit_)) return false;  // rounding has taken over
    limit_ = ratio >= kSlowest ? std::copysign(kUnbounded, change) : kUnknown;
    return true;
  }

  /// Infinite if the slopes grow without end, and NaN if they have no limit.
  [[nodiscard]] double limit() const { return limit_; }

 private:
  static constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
  static constexpr double kUnbounded = std::numeric_limits<double>::infinity();
  /// Relative changes that a few dozen roundings explain.
  static constexpr double kRounding = 1e-14;
  /// Changes that shrink more slowly are those of a logarithm, which has no limit.
  static constexpr double kSlowest = 0.999;
  /// Relative changes of the estimate: one that shows convergence, and one that no refit can feel.
  /// The error is far smaller than the change.
  static constexpr double kAcceptable = 1e-2, kAccurate = 1e-10;

  double value_, guess_;
  double distance_ = 0, slope_ = 0, change_ = 0, estimate_ = 0;
  double limit_ = kUnknown, error_ = kUnbounded;
  int samples_ = 0;
};

}  // namespace cubafit::detail
