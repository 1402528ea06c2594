#pragma once

#include <algorithm>
#include <cmath>

namespace cubafit::detail {

/// Closes in on a change of sign, by the Illinois rule. The caller evaluates, so that many
/// brackets can share one call of a function.
class Bracket {
 public:
  Bracket(double a, double at_a, double b, double at_b) : a_(a), b_(b), at_a_(at_a), at_b_(at_b) {
    propose();
  }

  /// Where to evaluate next, and in the end the root.
  [[nodiscard]] double point() const { return point_; }

  /// Takes the value at `point`. Returns whether the root is now known within `tolerance`.
  bool take(double value, double tolerance) {
    if (value == 0) return true;
    if ((value < 0) == (at_b_ < 0)) {
      at_a_ /= 2;
      ++one_sided_;
    } else {
      a_ = b_;
      at_a_ = at_b_;
      one_sided_ = 0;
    }
    b_ = point_;
    at_b_ = value;
    propose();
    // A step of half the tolerance passes the root, and so closes the bracket.
    if (std::abs(a_ - b_) <= tolerance) return true;
    if (std::abs(point_ - b_) < tolerance / 2) point_ = b_ + std::copysign(tolerance / 2, a_ - b_);
    return false;
  }

 private:
  void propose() {
    constexpr int kMostOneSided = 3;  // more, and the function is far from straight
    const double share = at_b_ / (at_b_ - at_a_);
    const bool is_usable = std::isfinite(at_a_ - at_b_) && share >= 0 && share <= 1;
    point_ = b_ + (is_usable && one_sided_ < kMostOneSided ? share : 0.5) * (a_ - b_);
  }

  double a_, b_, at_a_, at_b_, point_ = 0;
  int one_sided_ = 0;
};

}  // namespace cubafit::detail
