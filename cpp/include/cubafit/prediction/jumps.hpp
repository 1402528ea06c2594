#pragma once

// Finds where a target jumps near the estimate, by walking along a few lines through it. A jump
// from one end of a period to the other is an angle that wraps, and is undone. Any other is
// reported.

#include <algorithm>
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
    if (derived ? breaks == Traits::Breaks::none : breaks != Traits::Breaks::angle) return;
    nearest.setConstant(target.rows(), kInfinity);
    Matrix lines(experiment.linear.rank, 0);
    add_lines(target.factor, lines, kMostLines);
    add_lines(experiment.linear.root, lines, lines.cols() + kMostLines);
    for (Index k = 0; k < lines.cols(); ++k) walk(lines.col(k));
  }

  std::vector<Wrap> wraps;
  /// For each row, how many standard errors away its nearest other jump is. Empty if none was
  /// sought.
  Vector nearest;

 private:
  /// To each side. Over so short a step a smooth function is close to a parabola.
  static constexpr Index kSteps = 10;
  /// A jump below this share of a standard deviation changes no interval.
  static constexpr double kHarmless = 0.05;

  struct Jump {
    double place;  // on its line
    double before, after;
  };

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
      const double spread = target_.weighed_spread[row];
      const double least =
          kHarmless * (spread > 0 ? std::min(spread, range) : range) + 4 * target_.inexact[row];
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

  /// Halves the step that starts at `span`, for as long as one half keeps a rise of `least` beyond
  /// what the slope explains. A rise that grows on the way is a pole, which shows as an open limit.
  [[nodiscard]] std::optional<Jump> locate(const Vector& line, Index row, Jump span, double slope,
                                           double least) const {
    constexpr int kHalvings = 26;
    constexpr double kPole = 1e3;
    const double first = std::abs(span.after - span.before) + std::abs(slope) * step_;
    double width = step_;
    for (int i = 0; i < kHalvings; ++i) {
      width /= 2;
      const double middle = value_at((span.place + width) * line, row);
      const double left = std::abs(middle - span.before - slope * width),
                   right = std::abs(span.after - middle - slope * width);
      if (!(std::max(left, right) > least / 2) || left + right > kPole * first) return {};
      span = left > right ? Jump{span.place, span.before, middle}
                          : Jump{span.place + width, middle, span.after};
    }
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

  void classify(const Vector& line, Index row, const Jump& jump, double range) {
    // The values of an angle lie within one period, which may itself vary a little along the line.
    constexpr double kWholeRange = 0.7;
    constexpr double kExactly = 1e-5, kSameGradient = 0.02;
    const Vector before = gradient_beside(line, row, jump.place, -1),
                 after = gradient_beside(line, row, jump.place, 1);
    if (before.isZero(0) && after.isZero(0)) return;  // a stair: its limits carry over exactly

    const double fall = jump.before - jump.after, period = std::abs(fall);
    const bool comes_round =
        period > kWholeRange * range && (fall * before.dot(line) > 0 || fall * after.dot(line) > 0);
    // A kernel may say that it has an angle. Else the ends must be ±period / 2, or 0 and the
    // period.
    const bool has_angle = target_.curve.traits().breaks >= Traits::Breaks::remainder;
    const double asymmetry =
        std::min({std::abs(jump.before + jump.after), std::abs(jump.before), std::abs(jump.after)});
    const bool looks_like_angle =
        asymmetry < kExactly * period && (before - after).norm() < kSameGradient * before.norm();
    if (!comes_round || !(has_angle || looks_like_angle) || !(before + after).allFinite()) {
      nearest[row] = std::min(nearest[row], std::abs(jump.place));
      return;
    }
    const auto is_known = [&](const Wrap& wrap) { return wrap.row == row; };
    if (std::any_of(wraps.rbegin(), wraps.rend(), is_known)) return;
    const Vector slope = std::copysign(1.0, fall) * (before - after);
    const Vector gradient = experiment_.linear.to_unit().transpose() * slope;
    wraps.push_back({row, target_.value[row], period - slope.dot(jump.place * line), gradient});
  }

  const Experiment& experiment_;
  const Target& target_;
  double step_;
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
    if (!jumps.wraps.empty())
      target = Target(experiment, unwrapped(target.curve, std::move(jumps.wraps), experiment));
  }

  Target target;
  Vector nearest_jump;

 private:
  static Curve checked(Curve curve) {
    require(curve.n_points() > 0, "x is empty: there is nothing to predict");
    curve.kernel().set_complaint("");
    return curve;
  }
};

}  // namespace cubafit::detail
