#pragma once

// Finds where a target jumps near the estimate, by walking along a few lines through it. A jump
// from one end of a period to the other is an angle that wraps, and is undone. Any other is
// reported.

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/moments/target.hpp"
#include "cubafit/prediction/lines.hpp"
#include "cubafit/prediction/unwrapped.hpp"

namespace cubafit::detail {

class Jumps {
 public:
  /// Looks as far as `reach` standard errors. A `derived` target is a function of the parameters.
  /// In the model itself a jump is a feature, such as an edge or a sawtooth, unless it is an
  /// angle's.
  Jumps(const Experiment& experiment, const Target& target, bool derived, double reach)
      : experiment_(experiment), target_(target), step_(reach / kSteps) {
    constexpr Index kMostLines = 16;
    const Traits::Breaks breaks = target.curve.traits().breaks;
    if (derived ? breaks == Traits::Breaks::none
                : breaks != Traits::Breaks::angle && !ends_like_an_angle(reach))
      return;
    nearest.setConstant(target.rows(), kInfinity);
    nearest_stair = nearest_wrap_ = nearest;
    range_.setZero(target.rows());
    Matrix lines(experiment.linear.rank, 0);
    add_lines(target.factor, lines, kMostLines);
    add_lines(experiment.linear.root, lines, lines.cols() + kMostLines);
    for (Index k = 0; k < lines.cols(); ++k) walk(lines.col(k));
    drop_narrow_wraps();
  }

  std::vector<Wrap> wraps;
  /// For each row, how many standard errors away its nearest other jump is. Empty if none was
  /// sought.
  Vector nearest;
  /// The same for a jump between two constant values.
  Vector nearest_stair;

 private:
  /// To each side. Over so short a step a smooth function is close to a parabola.
  static constexpr Index kSteps = 10;
  /// Of a step: across what is left, no continuous function rises noticeably.
  static constexpr int kHalvings = 26;
  /// A jump below this share of a standard deviation changes no interval.
  static constexpr double kHarmless = 0.05;
  /// The values of an angle lie within one period, which may itself vary a little along a line.
  static constexpr double kWholeRange = 0.7;

  struct Jump {
    double place;  // on its line
    double before, after;
  };

  /// A model that is only called is dear to search. It is worth it if an output stays within ±π or
  /// ±180, and comes within reach of an end.
  [[nodiscard]] bool ends_like_an_angle(double reach) const {
    if (target_.curve.traits().exact_derivatives) return false;
    const Index m = target_.curve.n_outputs(), n = target_.curve.n_points();
    const Eigen::ArrayXXd size = target_.value.reshaped(m, n).cwiseAbs(),
                          furthest = size + reach * target_.weighed_spread.reshaped(m, n).array();
    const auto ends_at = [&](double end) {
      return ((size <= end).rowwise().all() && (furthest > end).rowwise().any()).any();
    };
    return ends_at(std::acos(-1.0)) || ends_at(180);
  }

  [[nodiscard]] Vector params_at(const Vector& unit) const {
    const Parameters& parameters = experiment_.parameters;
    return clamped(experiment_.estimate + experiment_.linear.root * unit, parameters.lower,
                   parameters.upper);
  }

  [[nodiscard]] double value_at(const Vector& unit, Index row) const {
    const Curve& curve = target_.curve;
    const Index m = curve.n_outputs();
    if (!curve.traits().pointwise) return curve.values(params_at(unit))[row];
    return curve.at({row / m}).values(params_at(unit))[row % m];
  }

  [[nodiscard]] double place_of(Index i) const { return static_cast<double>(i - kSteps) * step_; }

  void walk(const Vector& line) {
    constexpr int kMostTries = 3;
    constexpr double kErrorsInExcess = 4;  // an excess adds up the errors of so many values
    Matrix values(target_.rows(), 2 * kSteps + 1);
    for (Index i = 0; i < values.cols(); ++i)
      values.col(i) = target_.curve.values(params_at(place_of(i) * line));
    for (Index row = 0; row < target_.rows(); ++row) {
      if (!target_.counts[row]) continue;
      const Vector along = values.row(row);
      Vector rises = along.tail(2 * kSteps) - along.head(2 * kSteps);
      rises = rises.array().isFinite().select(rises, 0);
      const double range =
          along.maxCoeff<Eigen::PropagateNumbers>() - along.minCoeff<Eigen::PropagateNumbers>();
      range_[row] = std::max(range_[row], range);
      const double spread = target_.weighed_spread[row];
      const double least = kHarmless * (spread > 0 ? std::min(spread, range) : range) +
                           kErrorsInExcess * target_.inexact[row];
      for (int tries = 0; tries < kMostTries; ++tries) {
        const auto usual = [&](Index i) {
          return (rises[i > 0 ? i - 1 : 1] + rises[i + 1 < rises.size() ? i + 1 : i - 1]) / 2;
        };
        Index i = 0;
        const Vector excess = generate(rises.size(), [&](Index k) {
          return std::isfinite(along[k] + along[k + 1]) ? std::abs(rises[k] - usual(k)) : 0;
        });
        if (!(excess.maxCoeff(&i) > least)) break;
        const auto jump =
            locate(line, row, {place_of(i), along[i], along[i + 1]}, usual(i) / step_, least);
        rises[i] = usual(i);
        if (jump) classify(line, row, *jump, range);
      }
    }
  }

  /// Halves the step that starts at `span`, for as long as one half keeps most of a rise of `least`
  /// beyond what the slope explains. A rise that grows on the way is a pole, which shows as an open
  /// limit.
  [[nodiscard]] std::optional<Jump> locate(const Vector& line, Index row, Jump span, double slope,
                                           double least) const {
    constexpr double kPole = 1e3;
    const double first = std::abs(span.after - span.before) + std::abs(slope) * step_;
    // Over the last halvings a jump keeps its height, and the steepest slope or cusp loses it.
    constexpr int kLastHalvings = 10;
    double width = step_, earlier = 0;
    for (int i = 0; i < kHalvings; ++i) {
      if (i == kHalvings - kLastHalvings) earlier = std::abs(span.after - span.before);
      width /= 2;
      const double middle = value_at((span.place + width) * line, row);
      const double left = std::abs(middle - span.before - slope * width),
                   right = std::abs(span.after - middle - slope * width);
      if (!(std::max(left, right) > least / 2) || left + right > kPole * first) return {};
      span = left > right ? Jump{span.place, span.before, middle}
                          : Jump{span.place + width, middle, span.after};
    }
    if (std::abs(span.after - span.before) < earlier / 2) return {};
    return span;
  }

  /// Of one row, a little to one side of a jump, in the coordinates of the lines.
  [[nodiscard]] Vector gradient_beside(const Vector& line, Index row, double place,
                                       double side) const {
    constexpr double kAside = 2e-3, kStep = 1e-4;
    const Vector at = (place + side * kAside) * line;
    return generate(line.size(), [&](Index k) {
      const Vector step = kStep * Vector::Unit(line.size(), k);
      return (value_at(at + step, row) - value_at(at - step, row)) / (2 * kStep);
    });
  }

  /// The direction in which a row passes through a jump while the jump's height stays the same, of
  /// a length that changes the row by 1. Empty if there is none, as for exp(a % 1).
  static Vector across(const Vector& before, const Vector& after) {
    // Shares of the gradient that curvature explains, so close to the jump.
    constexpr double kSameGradient = 0.02, kParallel = 0.01;
    const Vector mean = (before + after) / 2, change = before - after;
    Vector direction = mean;
    if (change.norm() > kSameGradient * mean.norm())
      direction -= change * change.dot(mean) / change.squaredNorm();
    if (!(direction.norm() > kParallel * std::max(before.norm(), after.norm()))) return {};
    return direction / direction.squaredNorm();
  }

  /// Far from a wrap, an angle is still between its two ends. Past a single step, a quantity goes
  /// on beyond them.
  [[nodiscard]] bool stays_between(const Vector& at, const Vector& turn, Index row,
                                   const Jump& jump) const {
    constexpr double kSlack = 0.25;  // of the period, for an offset that is itself fitted
    const double middle = (jump.before + jump.after) / 2,
                 allowed = (0.5 + kSlack) * std::abs(jump.before - jump.after);
    // No whole or half periods, which would land on the ends.
    constexpr std::array kPeriods{-2.3, -1.4, 1.4, 2.3};
    return std::none_of(kPeriods.begin(), kPeriods.end(), [&](double periods) {
      return std::abs(value_at(at + periods * turn, row) - middle) > allowed;
    });
  }

  /// Finds the same wrap again where its period is another, to see whether that is a fitted period
  /// or one over a fitted frequency. `slope` is the period's gradient.
  [[nodiscard]] bool goes_by_frequency(const Vector& at, const Vector& turn, Index row,
                                       const Jump& jump, const Vector& slope) const {
    // In standard errors, and in periods: far enough to show, and short of any other wrap.
    constexpr double kAway = 2, kSearched = 0.25;
    constexpr double kConstant = 1e-3;  // of the period: the two laws then differ by its square
    const double period = std::abs(jump.before - jump.after), change = kAway * slope.norm();
    if (!(change > kConstant * period)) return false;
    const Vector away = at + kAway * slope.normalized();
    const auto value = [&](double turns) { return value_at(away + turns * turn, row); };
    double top = -kSearched, bottom = kSearched;
    for (int i = 0; i < kHalvings; ++i) {
      const double middle = (top + bottom) / 2;
      (2 * value(middle) > jump.before + jump.after ? top : bottom) = middle;
    }
    const double found = value(top) - value(bottom);
    return std::abs(found - period / (1 - change / period)) < std::abs(found - period - change);
  }

  void classify(const Vector& line, Index row, const Jump& jump, double range) {
    const Vector before = gradient_beside(line, row, jump.place, -1),
                 after = gradient_beside(line, row, jump.place, 1);
    const auto note_in = [&](Vector& places) {
      places[row] = std::min(places[row], std::abs(jump.place));
    };
    if (before.isZero(0) && after.isZero(0)) {
      note_in(nearest_stair);
      return;
    }

    const double fall = jump.before - jump.after, period = std::abs(fall);
    const bool comes_round =
        period > kWholeRange * range && (fall * before.dot(line) > 0 || fall * after.dot(line) > 0);
    const Vector direction = across(before, after);
    if (!comes_round || direction.size() == 0 ||
        !stays_between(jump.place * line, period * direction, row, jump)) {
      note_in(nearest);
      return;
    }
    note_in(nearest_wrap_);
    const auto is_known = [&](const Wrap& wrap) { return wrap.row == row; };
    if (std::any_of(wraps.rbegin(), wraps.rend(), is_known)) return;
    const Vector slope = std::copysign(1.0, fall) * (before - after);
    const Vector gradient = experiment_.linear.to_unit().transpose() * slope;
    const Vector at = jump.place * line;
    wraps.push_back({row, target_.value[row], experiment_.linear.root * at, period, gradient,
                     goes_by_frequency(at, period * direction, row, jump, slope)});
  }

  /// A term that wraps in a sum whose other terms vary more is no angle: its turn is unknown.
  void drop_narrow_wraps() {
    std::vector<Wrap> kept;
    for (Wrap& wrap : wraps) {
      if (wrap.period > kWholeRange * range_[wrap.row]) {
        kept.push_back(std::move(wrap));
      } else {
        nearest[wrap.row] = std::min(nearest[wrap.row], nearest_wrap_[wrap.row]);
      }
    }
    wraps = std::move(kept);
  }

  const Experiment& experiment_;
  const Target& target_;
  double step_;
  /// For each row: its largest range on any line, and how far away its wrap is.
  Vector range_, nearest_wrap_;
};

/// The target for a curve, with its angles followed past their wraps.
struct ContinuedTarget {
  /// Beyond this many standard errors, a jump changes no moment.
  static constexpr double kUsualReach = 5;

  ContinuedTarget(const Experiment& experiment, Curve curve, bool derived,
                  double reach = kUsualReach)
      : target(experiment, checked(std::move(curve))) {
    Jumps jumps(experiment, target, derived, reach);
    nearest_jump = std::move(jumps.nearest);
    nearest_stair = std::move(jumps.nearest_stair);
    if (!jumps.wraps.empty())
      target = Target(experiment, unwrapped(target.curve, std::move(jumps.wraps), experiment));
  }

  Target target;
  Vector nearest_jump, nearest_stair;

 private:
  static Curve checked(Curve curve) {
    require(curve.n_points() > 0, "x is empty: there is nothing to predict");
    curve.kernel().set_complaint("");
    return curve;
  }
};

}  // namespace cubafit::detail
