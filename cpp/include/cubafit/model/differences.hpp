#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "cubafit/support/matrix.hpp"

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
    if (norm(noise_) > 1e-12 * norm(centre)) {
      Vector other = measure_noise(f, at, centre, probes, -1);
      if (norm(other) < 1e-3 * norm(noise_)) noise_ = std::move(other);
    }
    const double level = std::max(norm(noise_), kEpsilon * norm(centre));
    for (Index j = 0; j < at.size(); ++j) {
      const Probe best = widen(f, at, centre, j, probes[j], level);
      central_[j] = best.step;
      // Balances the truncation of a forward difference against the noise.
      forward_[j] = best.step * std::clamp(2 * std::sqrt(level / (best.bend + 1e-300)), 1e-3, 1.0);
      if (best.change > 0) error_ = std::max(error_, level / best.change + square(best.ratio()));
    }
  }

  /// Central differences: 2p calls.
  void precise(const Function& f, const Vector& at, const Vector& centre, Matrix& jacobian) const {
    for (Index j = 0; j < at.size(); ++j) {
      Probe found = probe(f, at, centre, j, central_[j]);
      // Far from where it was measured, a step may no longer suit.
      if (!(found.ratio() < std::max(0.03, 30 * error_))) found = search(f, at, centre, j);
      set_column(jacobian, j, found.slope);
    }
  }

  /// Forward differences: p calls.
  void quick(const Function& f, const Vector& at, const Vector& centre, Matrix& jacobian) const {
    for (Index j = 0; j < at.size(); ++j) {
      const double step = std::max(forward_[j], 64 * kEpsilon * std::abs(at[j]));
      const Vector moved = shifted(at, j, at[j] + step <= upper_[j] ? step : -step);
      set_column(jacobian, j, times(1 / (moved[j] - at[j]), minus(f(moved), centre)));
    }
  }

  /// The standard deviation of each value's own noise.
  [[nodiscard]] const Vector& noise() const { return noise_; }
  /// The relative error of a precise derivative.
  [[nodiscard]] double error() const { return error_; }

 private:
  struct Probe {
    double step = 0;
    double change = 0, bend = 0;  // norms of the first and second difference
    Vector slope;
    /// Large for a step that is too long (curvature) and for one that is too short (noise).
    [[nodiscard]] double ratio() const { return bend / change; }
  };

  [[nodiscard]] Vector shifted(Vector at, Index j, double step) const {
    at[j] = std::clamp(at[j] + step, lower_[j], upper_[j]);
    return at;
  }

  /// To both sides, unless `side` (−1 or 1) or a bound says otherwise.
  [[nodiscard]] Probe probe(const Function& f, const Vector& at, const Vector& centre, Index j,
                            double step, int side = 0) const {
    step = std::min(std::max(step, 16 * kEpsilon * std::abs(at[j])), (upper_[j] - lower_[j]) / 4);
    const bool room_below = at[j] - step >= lower_[j];
    const bool up = at[j] + step <= upper_[j] && (side >= 0 || !room_below),
               down = room_below && side <= 0;
    const Vector near = shifted(at, j, up ? step : -step);
    const Vector far = shifted(at, j, up && down ? -step : up ? 2 * step : -2 * step);
    // The parabola through the three points, at the steps that were really taken.
    const double a = near[j] - at[j], b = far[j] - at[j];
    const Vector to_near = times(1 / a, minus(f(near), centre));
    const Vector turn = minus(to_near, times(1 / b, minus(f(far), centre)));
    Probe found{step, 0, 0, plus(to_near, a / (b - a), turn)};
    found.change = step * norm(found.slope);
    found.bend = 2 * step * (step / std::abs(b - a)) * norm(turn);
    return found;
  }

  /// Walks by decades to a step whose truncation and rounding errors are both small.
  [[nodiscard]] Probe search(const Function& f, const Vector& at, const Vector& centre,
                             Index j) const {
    const double size = norm(centre);
    const auto flaw = [&](const Probe& p) {
      const double sum = square(p.ratio()) + kEpsilon * size / p.change;
      return std::isnan(sum) ? kInfinity : sum;
    };
    const Probe first = probe(f, at, centre, j, 1e-5 * (at[j] == 0 ? 1 : std::abs(at[j])));
    Probe best = first;
    for (const double factor : {0.1, 10.0}) {
      Probe last = first;
      for (int decade = 0; decade < 30 && flaw(best) > 1e-8; ++decade) {
        const bool flat = last.change == 0 && last.bend == 0;
        const bool exhausted =
            factor < 1 ? last.change + last.bend < 1e-11 * size || flat
                       : !(last.change + last.bend <= 0.03 * size) ||
                             (flat && last.step > 0.05 * std::max(1.0, std::abs(at[j])));
        if (exhausted || (flaw(last) > 50 * flaw(best) && flaw(best) < 1e-2)) break;
        const double previous = last.step;
        last = probe(f, at, centre, j, previous * factor);
        if (last.step == previous) break;
        if (flaw(last) < flaw(best)) best = last;
      }
    }
    // No step suits a jump or a corner. Beside it the function may still be smooth.
    for (int side = -1; side <= 1 && flaw(best) > 1e-4; side += 2) {
      Probe beside = probe(f, at, centre, j, first.step, side);
      if (flaw(beside) < 1e-6) best = std::move(beside);
    }
    return best;
  }

  /// Sixth differences along a line leave only noise (Moré and Wild 2011).
  [[nodiscard]] Vector measure_noise(const Function& f, const Vector& at, const Vector& centre,
                                     const std::vector<Probe>& probes, int side) const {
    constexpr int kOrder = 6, kPoints = kOrder + 3;
    constexpr double kGain = 924;  // the sum of the squared binomial coefficients of order 6
    Vector stride = filled(at.size(), 0);
    for (Index j = 0; j < at.size(); ++j) {
      if (!(probes[j].change > 0)) continue;
      const double wanted = probes[j].step * std::clamp(3e-3 / probes[j].ratio(), 1.0, 300.0);
      const double above = (upper_[j] - at[j]) / kPoints, below = (at[j] - lower_[j]) / kPoints;
      const bool up = std::min(above, below) >= wanted ? side > 0 : above >= below;
      stride[j] = up ? std::min(wanted, above) : -std::min(wanted, below);
    }
    std::vector<Vector> table{centre};
    for (int i = 1; i < kPoints; ++i) table.push_back(f(plus(at, i, stride)));
    for (int order = 1; order <= kOrder; ++order) {
      for (int i = 0; i < kPoints - order; ++i) table[i] = minus(table[i], table[i + 1]);
    }
    const Vector noise = generate(centre.size(), [&](Index row) {
      return std::hypot(table[0][row], table[1][row], table[2][row]) / std::sqrt(3 * kGain);
    });
    // More than this is a corner or a jump of the model itself.
    return norm(noise) < 1e-2 * norm(centre) ? noise : filled(centre.size(), 0);
  }

  /// An adaptive solver looks smooth at short range. Its derivative needs a step above its noise.
  [[nodiscard]] Probe widen(const Function& f, const Vector& at, const Vector& centre, Index j,
                            const Probe& narrow, double level) const {
    // An offset says nothing about how far the function is linear.
    const Vector mean = filled(centre.size(), sum(centre) / static_cast<double>(centre.size()));
    const double variation = std::max(norm(minus(centre, mean)), narrow.change);
    const double wanted = std::cbrt(level * square(centre.size() > 1 ? variation : norm(centre)));
    if (!(narrow.change > 0) || level < 1e-7 * narrow.change) return narrow;
    double factor = std::min(0.5 * wanted / narrow.change, 1e4);
    while (factor > 3) {
      Probe wide = probe(f, at, centre, j, narrow.step * factor);
      if (square(wide.ratio()) < std::min(0.01, 30 * level / wide.change)) return wide;
      factor /= 4;
    }
    return narrow;
  }

  Vector lower_, upper_, central_, forward_, noise_;
  double error_ = 0;
};

}  // namespace cubafit::detail
