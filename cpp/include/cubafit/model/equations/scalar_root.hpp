#pragma once

// One equation in one unknown, in each lane. Newton's method goes downhill from the guess until it
// converges or finds a change of sign, and never leaves a bracket once it has one. Where it stalls,
// a bracket is sought further and further out on both sides.

#include "cubafit/model/equations/body.hpp"

namespace cubafit::detail {

/// A step of this share of the unknown leaves its square as the error.
inline constexpr double kLastNewtonStep = 1e-9;
/// Steps that gain nothing have met the residual's own noise, if they are below this share of the
/// unknown. So has a residual below this share of what it was at first.
inline constexpr double kNoisyStep = 1e-6;

class ScalarRoot {
 public:
  /// `newton` gives the residual and its slope.
  explicit ScalarRoot(Body& newton) : newton_(newton) {}

  /// The guess or the bracket may be NaN. Gives NaN where there is no root.
  Pack solve(const Pack& guess, const Pack& low, const Pack& high, const PackFlags& live) {
    root_ = negative_ = positive_ = kNaN;
    going_ = live;
    const PackFlags given = live & (low < kInfinity);
    if (any(given)) check_bracket(low, high, given);
    const PackFlags inside = (guess > smaller(low, high)) & (guess < larger(low, high));
    here_ = at(select(given & ~inside, middle(low, high), guess), going_);
    first_ = select(given, larger(first_, magnitude(here_.residual)), magnitude(here_.residual));
    blend(going_ & (magnitude(here_.residual) <= 0.0), here_.x, root_);
    going_ = going_ & ~are_finite(root_);
    descend(going_ & ~given);
    widen(going_ & ~is_bracketed(), guess);
    narrow(going_ & is_bracketed());
    return root_;
  }

 private:
  struct Point {
    [[nodiscard]] Pack step() const { return -residual * reciprocal(slope); }
    void take(const PackFlags& lanes, const Point& other) {
      blend(lanes, other.x, x);
      blend(lanes, other.residual, residual);
      blend(lanes, other.slope, slope);
    }
    /// An infinite slope makes any step look small.
    [[nodiscard]] PackFlags has_converged(const Pack& step) const {
      return (magnitude(residual) <= 0.0) |
             (are_finite(slope) & (magnitude(step) <= kLastNewtonStep * magnitude(x)));
    }

    Pack x, residual, slope;
  };

  Point at(const Pack& x, const PackFlags& lanes) {
    newton_.run(&x, 1, lanes);
    return {x, newton_[0], newton_[1]};
  }

  /// A residual that fades away, as exp(−x) does, ends as a zero that is no root.
  Point beyond(const Point& last, const Pack& x, const PackFlags& lanes) {
    constexpr double kFaded = 1e-30;
    Point point = at(x, lanes);
    const PackFlags flat = magnitude(point.residual) + magnitude(point.slope) <= 0.0;
    blend(flat & (magnitude(last.residual) < kFaded * first_), kNaN, point.residual);
    return point;
  }

  /// By decades, if there are many.
  static Pack middle(const Pack& a, const Pack& b) {
    constexpr double kMany = 16;
    const Pack small = smaller(magnitude(a), magnitude(b)),
               big = larger(magnitude(a), magnitude(b));
    const Pack mean = square_root(small) * square_root(big);
    const PackFlags one_sign = ((a > 0.0) & (b > 0.0)) | ((a < 0.0) & (b < 0.0));
    return select(one_sign & (big > kMany * small), select(a > 0.0, mean, -mean),
                  0.5 * a + 0.5 * b);
  }

  [[nodiscard]] PackFlags is_bracketed() const {
    return are_finite(negative_) & are_finite(positive_);
  }

  void note_sign(const Point& point, const PackFlags& lanes) {
    blend(lanes & (point.residual <= 0.0), point.x, negative_);
    blend(lanes & (point.residual >= 0.0), point.x, positive_);
  }

  void finish(const PackFlags& lanes, const Pack& x) {
    blend(lanes, x, root_);
    going_ = going_ & ~lanes;
  }

  /// An end at which the residual is NaN, as x · log x is at 0, is taken to have the other sign.
  void check_bracket(const Pack& low, const Pack& high, const PackFlags& lanes) {
    const Point a = at(low, lanes), b = at(high, lanes);
    note_sign(a, lanes);
    note_sign(b, lanes);
    for (const Point* end : {&a, &b}) {
      finish(lanes & going_ & (magnitude(end->residual) <= 0.0), end->x);
      const PackFlags unknown = lanes & ~(magnitude(end->residual) >= 0.0);
      const PackFlags lacks_negative = ~are_finite(negative_);
      blend(unknown & lacks_negative, end->x, negative_);
      blend(unknown & ~lacks_negative, end->x, positive_);
    }
    first_ = larger(finite_or_zero(magnitude(a.residual)), finite_or_zero(magnitude(b.residual)));
    going_ = going_ & ~(lanes & ~is_bracketed());
  }

  /// Down an exponential, Newton's steps are all alike. They are then stretched more and more.
  void descend(PackFlags lanes) {
    constexpr int kMostIterations = 100;
    constexpr double kShorter = 0.25, kShortest = 1e-6, kAlike = 0.45;
    note_sign(here_, lanes);
    Pack stretch = 1.0;
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      const Pack step = here_.step();
      finish(lanes & here_.has_converged(step), here_.x + finite_or_zero(step));
      lanes = lanes & going_ & are_finite(step) & (stretch > kShortest);
      if (!any(lanes)) return;
      const Point there = beyond(here_, here_.x + stretch * step, lanes);
      const PackFlags lower = lanes & (magnitude(there.residual) < magnitude(here_.residual));
      const PackFlags crossed =
          lanes & (select(here_.residual > 0.0, -1.0, 1.0) * there.residual >= 0.0);
      finish(lanes & ~lower & ~crossed & (magnitude(step) <= kNoisyStep * magnitude(here_.x)) &
                 (magnitude(here_.residual) <= kNoisyStep * first_),
             here_.x);
      note_sign(there, lower | crossed);
      const PackFlags alike = there.step() * reciprocal(step) > kAlike;
      stretch = select(lower, select(alike, 2.0 * stretch, 1.0), kShorter * stretch);
      here_.take(lower, there);
      lanes = lanes & going_ & ~crossed;
    }
  }

  /// Of two roots the one nearer the guess is found, and of two as near the greater.
  void widen(PackFlags lanes, const Pack& guess) {
    // Distances double at first, and then grow faster: to 1e60 times the guess in all.
    constexpr int kFineRounds = 24, kRounds = 72;
    constexpr double kFirstDistance = 1. / 64, kCoarse = 16;
    if (!any(lanes)) return;
    const Point centre = at(guess, lanes);
    Point last[2]{centre, centre};
    Pack distance = kFirstDistance * select(magnitude(guess) > 0.0, magnitude(guess), 1.0);
    for (int round = 0; round < 2 * kRounds && any(lanes); ++round) {
      Point& inner = last[round % 2];
      const Point outer =
          beyond(inner, round % 2 == 0 ? guess + distance : guess - distance, lanes);
      const PackFlags crossed = lanes & (((inner.residual < 0.0) & (outer.residual >= 0.0)) |
                                         ((inner.residual > 0.0) & (outer.residual <= 0.0)));
      note_sign(inner, crossed);
      note_sign(outer, crossed);
      here_.take(crossed, outer);
      blend(crossed, larger(magnitude(inner.residual), magnitude(outer.residual)), first_);
      inner.take(magnitude(outer.residual) >= 0.0, outer);
      lanes = lanes & ~crossed;
      if (round % 2 == 1) distance = distance * (round < 2 * kFineRounds ? 2 : kCoarse);
    }
  }

  /// Bisects where Newton's step would leave the bracket, or is not half the one before the last. A
  /// pole or a jump also changes the sign, but there the residual does not fall.
  void narrow(PackFlags lanes) {
    constexpr int kMostIterations = 200;
    Pack last = kInfinity, before = kInfinity;
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      note_sign(here_, lanes);
      const Pack step = here_.step(), size = magnitude(here_.residual);
      const Pack low = smaller(negative_, positive_), high = larger(negative_, positive_);
      const Pack target = here_.x + step;
      finish(lanes & here_.has_converged(step) & (size <= first_),
             smaller(larger(here_.x + finite_or_zero(step), low), high));
      const PackFlags closed = iteration + 1 < kMostIterations
                                   ? high - low <= 4 * kEpsilon * magnitude(here_.x)
                                   : every_lane();
      finish(lanes & going_ & closed & (size <= kNoisyStep * first_), here_.x);
      lanes = lanes & going_ & ~closed;
      if (!any(lanes)) return;
      const PackFlags good = (target > low) & (target < high) & (2.0 * magnitude(step) <= before);
      // Where the residual is NaN the bracket stays, so try between there and an end.
      const Pack halfway = select(size >= 0.0, middle(low, high),
                                  0.5 * (here_.x + (iteration % 2 == 0 ? low : high)));
      const Pack x = select(good, target, halfway);
      before = last;
      last = magnitude(x - here_.x);
      here_.take(lanes, at(x, lanes));
    }
  }

  Body& newton_;
  PackFlags going_{};
  Point here_;
  /// Points at which the residual has each sign, or NaN, and its size at the start.
  Pack negative_, positive_, first_ = 0.0;
  Pack root_;
};

}  // namespace cubafit::detail
