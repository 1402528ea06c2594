#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Finite differences for a model without derivatives. A parameter's size says little about a good
/// step (it may be 0, or a date near 1e9) and a solver's output is noisy, so steps and noise are
/// measured from how the function responds. No evaluation leaves the bounds.
class Differences {
 public:
  using Function = std::function<Vector(const Vector&)>;

  Differences() = default;

  Differences(const Function& f, const Vector& at, Vector lower, Vector upper)
      : lower_(std::move(lower)),
        upper_(std::move(upper)),
        central_(at.size()),
        forward_(at.size()) {
    const Vector centre = f(at);
    std::vector<Probe> probes;
    for (Index j = 0; j < at.size(); ++j) probes.push_back(search(f, at, centre, j));
    noise_ = measure_noise(f, at, centre, probes, 1);
    // Noise is everywhere, and a corner is on one side only.
    if (noise_.norm() > kAboveRounding * centre.norm()) {
      Vector other = measure_noise(f, at, centre, probes, -1);
      if (other.norm() < kOneSided * noise_.norm()) noise_ = std::move(other);
    }
    const double level = std::max(noise_.norm(), kEpsilon * centre.norm());
    for (Index j = 0; j < at.size(); ++j) {
      const Probe best = widen(f, at, centre, j, probes[j], level);
      central_[j] = best.step;
      // Balances the truncation of a forward difference against the noise.
      const double balanced = best.bend > 0 ? 2 * std::sqrt(level / best.bend) : 1;
      forward_[j] = best.step * std::clamp(balanced, kShortestForward, 1.0);
      if (best.change > 0) error_ = std::max(error_, level / best.change + square(best.ratio()));
    }
  }

  /// Central differences: 2p calls.
  void precise(const Function& f, const Vector& at, const Vector& centre, Matrix& jacobian) const {
    for (Index j = 0; j < at.size(); ++j) {
      Probe found = probe(f, at, centre, j, central_[j]);
      // Far from where it was measured, a step may no longer suit.
      const bool suits = found.ratio() < std::max(kMostBend, kErrorMargin * error_) &&
                         found.change > kAboveRounding * centre.norm();
      jacobian.col(j) = suits ? found.slope : search(f, at, centre, j).slope;
    }
  }

  /// Forward differences: p calls.
  void quick(const Function& f, const Vector& at, const Vector& centre, Matrix& jacobian) const {
    for (Index j = 0; j < at.size(); ++j) {
      const double step = std::max(forward_[j], 4 * kShortestStep * std::abs(at[j]));
      const Vector moved = shifted(at, j, at[j] + step <= upper_[j] ? step : -step);
      jacobian.col(j) = (f(moved) - centre) * (1 / (moved[j] - at[j]));
    }
  }

  /// The standard deviation of each value's own noise.
  [[nodiscard]] const Vector& noise() const { return noise_; }
  /// The relative error of a precise derivative.
  [[nodiscard]] double error() const { return error_; }

 private:
  // Steps, relative to the parameter.
  /// Near the cube root of ε, which is best for a central difference at the natural scale.
  static constexpr double kFirstStep = 1e-5;
  /// Shorter ones have too few bits left.
  static constexpr double kShortestStep = 16 * kEpsilon;
  /// If nothing moves within this, the function is flat, or steps that it would feel are too wild.
  static constexpr double kLongestStep = 0.05;
  /// Relative to the central step: √ε over the cube root of ε is 2.5e-3.
  static constexpr double kShortestForward = 1e-3;

  // Changes, relative to the size of the values.
  static constexpr double kAboveRounding = 1e-12;
  /// A shorter step can only meet more rounding, and a longer one only more curvature.
  static constexpr double kLeastChange = 1e-11, kMostChange = 0.03;
  /// Anything larger is no noise, but a corner or a jump of the model itself.
  static constexpr double kMostNoise = 1e-2;

  // The flaw of a probe is the relative error of its slope.
  static constexpr double kGoodFlaw = 1e-8, kSmoothFlaw = 1e-6, kPoorFlaw = 1e-4, kFairFlaw = 1e-2;
  /// A flaw this many times the best shows that the search has passed the best step.
  static constexpr double kPastTheBest = 50;
  /// The second difference over the first, up to which truncation stays below 0.1 %.
  static constexpr double kMostBend = 0.03;
  /// An error this many times the measured one is no chance.
  static constexpr double kErrorMargin = 30;
  /// Noise on one side that is below this share of the other's shows the latter to be a corner.
  static constexpr double kOneSided = 1e-3;

  struct Probe {
    double step = 0;
    double change = 0, bend = 0;  // norms of the first and second difference
    Vector slope;
    /// Large for a step that is too long (curvature) and for one that is too short (noise).
    [[nodiscard]] double ratio() const { return bend / change; }
    [[nodiscard]] bool is_flat() const { return change == 0 && bend == 0; }
  };

  [[nodiscard]] Vector shifted(Vector at, Index j, double step) const {
    at[j] = std::clamp(at[j] + step, lower_[j], upper_[j]);
    return at;
  }

  /// To both sides, unless `side` (−1 or 1) or a bound says otherwise.
  [[nodiscard]] Probe probe(const Function& f, const Vector& at, const Vector& centre, Index j,
                            double step, int side = 0) const {
    step = std::min(std::max(step, kShortestStep * std::abs(at[j])), (upper_[j] - lower_[j]) / 4);
    const bool room_below = at[j] - step >= lower_[j];
    const bool up = at[j] + step <= upper_[j] && (side >= 0 || !room_below),
               down = room_below && side <= 0;
    const Vector near = shifted(at, j, up ? step : -step);
    const Vector far = shifted(at, j, up && down ? -step : up ? 2 * step : -2 * step);
    // The parabola through the three points, at the steps that were really taken.
    const double a = near[j] - at[j], b = far[j] - at[j];
    const Vector to_near = (f(near) - centre) * (1 / a);
    const Vector turn = to_near - (f(far) - centre) * (1 / b);
    Probe found{step, 0, 0, to_near + a / (b - a) * turn};
    found.change = step * found.slope.norm();
    found.bend = 2 * step * (step / std::abs(b - a)) * turn.norm();
    return found;
  }

  static bool is_too_short(const Probe& last, double size) {
    return last.change + last.bend < kLeastChange * size || last.is_flat();
  }
  static bool is_too_long(const Probe& last, double size, double value) {
    return !(last.change + last.bend <= kMostChange * size) ||
           (last.is_flat() && last.step > kLongestStep * std::max(1.0, std::abs(value)));
  }

  /// Walks by decades to a step whose truncation and rounding errors are both small.
  [[nodiscard]] Probe search(const Function& f, const Vector& at, const Vector& centre,
                             Index j) const {
    const double size = centre.norm();
    const auto flaw = [&](const Probe& p) {
      const double sum = square(p.ratio()) + kEpsilon * size / p.change;
      return std::isnan(sum) ? kInfinity : sum;
    };
    const Probe first = first_probe(f, at, centre, j);
    Probe best = first, flat = first;
    const auto take = [&](double step, int side) {
      Probe found = probe(f, at, centre, j, step, side);
      if (found.is_flat()) flat = found;
      return found;
    };
    for (const double factor : {0.1, 10.0}) {
      constexpr int kMostDecades = 30;
      Probe last = first;
      for (int decade = 0; decade < kMostDecades && flaw(best) > kGoodFlaw; ++decade) {
        const bool exhausted =
            factor < 1 ? is_too_short(last, size) : is_too_long(last, size, at[j]);
        if (exhausted || (flaw(last) > kPastTheBest * flaw(best) && flaw(best) < kFairFlaw)) break;
        const double previous = last.step;
        last = take(previous * factor, 0);
        if (last.step == previous) break;
        if (flaw(last) < flaw(best)) best = last;
      }
    }
    // No step suits a jump or a corner. Beside it the function may still be smooth.
    for (int side = -1; side <= 1 && flaw(best) > kPoorFlaw; side += 2) {
      Probe beside = take(first.step, side);
      if (flaw(beside) < kSmoothFlaw) best = std::move(beside);
    }
    // Flat nearby and a jump further off: that is a stair, and a chord across it is no slope.
    return flat.is_flat() && best.ratio() > 1 ? flat : best;
  }

  /// A parameter at 0 or 1 may be in the unit of y, however large or small that is. Its own size
  /// then gives a step that is lost in the rounding of the values, or one that drowns them.
  [[nodiscard]] Probe first_probe(const Function& f, const Vector& at, const Vector& centre,
                                  Index j) const {
    const double size = centre.norm(), own = at[j] == 0 ? 1 : std::abs(at[j]);
    Probe found = probe(f, at, centre, j, kFirstStep * own);
    const bool lost =
        found.change < kAboveRounding * size && kLongestStep * own < kAboveRounding * size;
    const bool drowning = at[j] == 0 && size > 0 && !(found.change < size);
    if (!lost && !drowning) return found;
    Probe like_y = probe(f, at, centre, j, kFirstStep * size);
    // Across so wild a step, only a straight line can be believed.
    return like_y.ratio() < kMostBend ? like_y : found;
  }

  /// Sixth differences along a line leave only noise (Moré and Wild 2011).
  [[nodiscard]] Vector measure_noise(const Function& f, const Vector& at, const Vector& centre,
                                     const std::vector<Probe>& probes, int side) const {
    constexpr int kOrder = 6, kPoints = kOrder + 3;
    constexpr double kGain = 924;  // the sum of the squared binomial coefficients of order 6
    // Long enough for a solver to change its steps; the sixth power of this bend is below ε · 4.
    constexpr double kStrideBend = 3e-3, kLongestStride = 300;
    Vector stride = Vector::Zero(at.size());
    for (Index j = 0; j < at.size(); ++j) {
      if (!(probes[j].change > 0)) continue;
      const double wanted =
          probes[j].step * std::clamp(kStrideBend / probes[j].ratio(), 1.0, kLongestStride);
      const double above = (upper_[j] - at[j]) / kPoints, below = (at[j] - lower_[j]) / kPoints;
      const bool up = std::min(above, below) >= wanted ? side > 0 : above >= below;
      stride[j] = up ? std::min(wanted, above) : -std::min(wanted, below);
    }
    Matrix table(centre.size(), kPoints);
    table.col(0) = centre;
    for (int i = 1; i < kPoints; ++i) table.col(i) = f(at + i * stride);
    for (int order = 1; order <= kOrder; ++order) {
      for (int i = 0; i < kPoints - order; ++i) table.col(i) -= table.col(i + 1);
    }
    const Vector noise = generate(centre.size(), [&](Index row) {
      return std::hypot(table(row, 0), table(row, 1), table(row, 2)) / std::sqrt(3 * kGain);
    });
    return noise.norm() < kMostNoise * centre.norm() ? noise : Vector::Zero(centre.size());
  }

  /// An adaptive solver looks smooth at short range. Its derivative needs a step above its noise.
  [[nodiscard]] Probe widen(const Function& f, const Vector& at, const Vector& centre, Index j,
                            const Probe& narrow, double level) const {
    constexpr double kHarmlessNoise = 1e-7;  // relative to the change
    constexpr double kMostWidening = 1e4, kWorthwhileWidening = 3;
    if (!(narrow.change > 0) || level < kHarmlessNoise * narrow.change) return narrow;
    // An offset says nothing about how far the function is linear.
    const double variation =
        std::max((centre.array() - centre.mean()).matrix().norm(), narrow.change);
    const double wanted =
        std::cbrt(level) * square(std::cbrt(centre.size() > 1 ? variation : centre.norm()));
    double factor = std::min(0.5 * wanted / narrow.change, kMostWidening);
    while (factor > kWorthwhileWidening) {
      Probe wide = probe(f, at, centre, j, narrow.step * factor);
      if (square(wide.ratio()) < std::min(kFairFlaw, kErrorMargin * level / wide.change))
        return wide;
      factor /= 4;
    }
    return narrow;
  }

  Vector lower_, upper_, central_, forward_, noise_;
  double error_ = 0;
};

}  // namespace cubafit::detail
