#pragma once

// The cautious solver, for one problem at a time: Levenberg–Marquardt as a trust region (Moré
// 1978), on the singular values of the Jacobian. It finishes every first fit, retries the refits
// that fail in lanes, and traces profiles.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/problem/objective.hpp"
#include "cubafit/problem/status.hpp"
#include "cubafit/support/svd.hpp"

namespace cubafit::detail {

struct Solution {
  Objective::Point point;
  Status status = Status::failed;
  /// Where the fitted values had settled.
  Vector earlier;
  Indices runaways;
  /// The Jacobian has full rank, and an undamped step would change nothing.
  bool regular = false;
  bool out_of_iterations = false;
};

class TrustRegion {
 public:
  struct Options {
    /// The first step may change the fitted values by this many times the residuals.
    double boldness = 1;
    int max_iterations = 3000;
    /// Stop once a step would move the whitened fitted values by less than this.
    double tolerance = 0;
  };

  /// `origin` is where the search began, if another solver has brought it as far as `start`.
  static Solution solve(const Objective& objective, const Vector& start, const Vector& origin,
                        const Options& options) {
    TrustRegion solver(objective, start, options);
    if (!solver.here_.is_finite()) return {solver.here_, Status::failed, start, {}};
    if (norm(minus(origin, start)) > 0) solver.widen_scale(objective.at(origin, true).jacobian);
    solver.descend();
    for (int round = 0; round < 30 && solver.follow_crease(); ++round) solver.descend();
    solver.polish();
    return solver.conclude(origin);
  }

 private:
  using Point = Objective::Point;

  /// The linear model at a point, over the parameters that no bound holds.
  struct Local {
    Indices free;
    Svd svd;
    Vector projected;  // the residuals along the left singular vectors that count
    Index rank = 0;
    [[nodiscard]] double undamped_decrease() const { return squared_norm(projected); }

    /// Finds the damping by Newton's method on 1 / length, which is nearly linear in it.
    [[nodiscard]] Vector step_along_axes(double radius) const {
      Vector along(rank);
      double damping = 0;
      for (int i = 0; i < 60; ++i) {
        double slope = 0;
        for (Index k = 0; k < rank; ++k) {
          along[k] = svd.values[k] * projected[k] / (square(svd.values[k]) + damping);
          slope += square(along[k]) / (square(svd.values[k]) + damping);
        }
        if (!(norm(along) > 1.1 * radius)) break;
        damping += (norm(along) / radius - 1) * squared_norm(along) / slope;
      }
      return along;
    }
  };

  TrustRegion(const Objective& objective, const Vector& start, const Options& options)
      : objective_(objective),
        options_(options),
        here_(objective.at(start, true)),
        scale_(filled(start.size(), 0)),
        radius_(options.boldness * norm(here_.residuals)),
        settled_(start),
        settled_cost_(here_.cost()) {
    widen_scale(here_.jacobian);
  }

  void widen_scale(const Matrix& jacobian) {
    const Vector norms = column_norms(jacobian);
    for (Index j = 0; j < norms.size(); ++j) {
      if (std::isfinite(norms[j])) scale_[j] = std::max(scale_[j], norms[j]);
    }
  }

  /// Changes of the sum of squares below this are rounding, or the model's own noise.
  [[nodiscard]] double cost_noise() const {
    const double inexact = std::max(here_.inexact, jump_);
    return inexact * (2 * norm(here_.residuals) + inexact) + 4 * kEpsilon * here_.cost();
  }

  [[nodiscard]] bool is_blocked(Index j, double direction) const {
    return (direction < 0 && here_.params[j] <= objective_.lower[j]) ||
           (direction > 0 && here_.params[j] >= objective_.upper[j]);
  }

  [[nodiscard]] Local linearise(const Matrix& jacobian, Indices free) const {
    Local local{std::move(free), {}, {}};
    if (local.free.empty()) return local;
    local.svd =
        Svd(scale_columns(pick_columns(jacobian, local.free), inverses(pick(scale_, local.free))));
    // The scale is a running maximum, so a column may be small in it and still be accurate.
    local.rank = local.svd.rank(std::min(objective_.threshold, 1e-9) * 1e-3 * local.svd.values[0]);
    local.projected = vector_at(inner(local.svd.u, here_.residuals).data(), local.rank);
    return local;
  }

  [[nodiscard]] Local linearise(const Matrix& jacobian) const {
    const Vector downhill = inner(jacobian, here_.residuals);
    Indices free;
    for (Index j = 0; j < downhill.size(); ++j) {
      if (scale_[j] > 0 && !is_blocked(j, downhill[j])) free.push_back(j);
    }
    return linearise(jacobian, std::move(free));
  }

  /// The best step no longer than `radius`. Parameters that it would push through their bound are
  /// taken out of `local`.
  Vector step_within(double radius, const Matrix& jacobian, Local& local) const {
    Vector step = filled(scale_.size(), 0);
    if (local.rank == 0) return step;
    const Vector scaled = product(local.svd.v, local.step_along_axes(radius));
    Indices free;
    for (Index k = 0; k < scaled.size(); ++k) {
      const Index j = local.free[k];
      step[j] = scaled[k] / scale_[j];
      if (!is_blocked(j, step[j])) free.push_back(j);
    }
    if (free.size() == local.free.size()) return step;
    local = linearise(jacobian, std::move(free));
    return step_within(radius, jacobian, local);
  }

  /// Follows `step` as far as the first bound.
  [[nodiscard]] Vector destination(const Vector& step) const {
    double share = 1;
    for (Index j = 0; j < step.size(); ++j) {
      const double bound = step[j] > 0 ? objective_.upper[j] : objective_.lower[j];
      if (step[j] != 0) share = std::min(share, (bound - here_.params[j]) / step[j] * (1 + 1e-12));
    }
    return clamped(plus(here_.params, share, step), objective_.lower, objective_.upper);
  }

  [[nodiscard]] double length_of(const Vector& step) const {
    return norm(generate(step.size(), [&](Index j) { return step[j] * scale_[j]; }));
  }

  [[nodiscard]] double decrease_by(const Vector& step, const Matrix& jacobian) const {
    const Vector change = product(jacobian, step);
    return 2 * dot(change.data(), here_.residuals.data(), change.size()) - squared_norm(change);
  }

  /// Moves to `params` if the sum of squares is below `limit` there.
  bool try_move(const Vector& params, double limit) {
    ++iterations_;
    Point there = objective_.at(params, !objective_.costly);
    if (objective_.costly && there.cost() < limit) there = objective_.at(params, true);
    if (!(there.cost() < limit) || !there.is_finite()) {
      refused_ = std::move(there);
      return false;
    }
    here_ = std::move(there);
    widen_scale(here_.jacobian);
    if ((settled_cost_ - here_.cost()) * static_cast<double>(here_.residuals.size()) >
        kSettledCost * here_.cost()) {
      settled_ = here_.params;
      settled_cost_ = here_.cost();
      settled_iteration_ = iterations_;
    }
    return true;
  }

  /// In a curved valley a long step lands on the wall. Late in a search, it may slide back down
  /// before it is judged.
  bool slide_back(double expected) {
    for (int i = 0; i < 3 && iterations_ > kPatience && expected > negligible() &&
                    expected < 1e-2 * here_.cost() && refused_.is_finite();
         ++i) {
      TrustRegion wall = *this;
      wall.here_ = objective_.costly ? objective_.at(refused_.params, true) : refused_;
      if (!wall.here_.is_finite()) break;
      wall.widen_scale(wall.here_.jacobian);
      Local local = wall.linearise(wall.here_.jacobian);
      const double height = std::sqrt(wall.here_.cost() - here_.cost() + expected);
      if (try_move(wall.destination(wall.step_within(2 * height, wall.here_.jacobian, local)),
                   here_.cost()))
        return true;
    }
    return false;
  }

  /// Tries a step, and returns the share of its predicted decrease that came true: 0 if refused.
  double take(const Vector& step) {
    const Vector params = destination(step);
    const double cost = here_.cost(),
                 expected = decrease_by(minus(params, here_.params), here_.jacobian);
    if (expected > cost_noise()) {
      if (try_move(params, cost) || slide_back(expected)) return (cost - here_.cost()) / expected;
    } else if (try_move(params, cost + 4 * cost_noise())) {
      return 1;
    }
    beyond_ = params;
    return 0;
  }

  void descend() {
    Local local = linearise(here_.jacobian);
    bool shrunk = false;
    while (iterations_ < options_.max_iterations) {
      const double enough = std::max(cost_noise(), square(options_.tolerance));
      if (local.undamped_decrease() <= enough) return;
      Local reduced = local;
      const Vector step = step_within(radius_, here_.jacobian, reduced);
      const double length = length_of(step);
      if (!(decrease_by(step, here_.jacobian) > enough)) {
        if (shrunk || !(length >= radius_ / 2)) return;
        radius_ *= 10;  // only a refusal shows that the radius is rightly this small
        continue;
      }
      const double ratio = take(step);
      shrunk = ratio < 0.25;
      if (shrunk) radius_ = length * (ratio > 0 ? 0.5 : 0.25);
      // Late in a search, fair steps must grow too, or they creep along a valley for ever.
      if (ratio > (iterations_ > kPatience ? 0.4 : 0.75)) radius_ = std::max(radius_, 2 * length);
      if (ratio > 0) local = linearise(here_.jacobian);
    }
  }

  [[nodiscard]] double negligible() const {
    return 1e-6 * here_.cost() / static_cast<double>(here_.residuals.size()) + 100 * cost_noise() +
           100 * square(options_.tolerance);
  }

  /// No parameter alone can lower the sum of squares.
  [[nodiscard]] bool is_stationary(const Matrix& jacobian) const {
    const Vector downhill = inner(jacobian, here_.residuals);
    for (Index j = 0; j < downhill.size(); ++j) {
      if (!is_blocked(j, downhill[j]) && square(downhill[j]) > negligible() * square(scale_[j])) {
        return false;
      }
    }
    return true;
  }

  /// A search stalls at a corner of the model, or at a small jump of an adaptive solver. The blend
  /// of the Jacobians from both sides that promises least leads along the corner, or shows a
  /// minimum.
  bool follow_crease() {
    if (iterations_ >= options_.max_iterations || beyond_.size() == 0 ||
        is_stationary(here_.jacobian)) {
      return false;
    }
    const Point across = objective_.at(beyond_, true);
    const Matrix near = objective_.costly ? jacobian_beside(-1) : here_.jacobian;
    const Matrix far = objective_.costly ? jacobian_beside(1) : across.jacobian;
    if (!across.is_finite() || !all_finite(near) || !all_finite(far)) return false;
    const double jump = norm(minus(minus(here_.residuals, across.residuals),
                                   product(here_.jacobian, minus(across.params, here_.params))));
    // A refit has a tolerance, and its residuals are in σ. A first fit has only its own to go by.
    const double variance = std::max(here_.cost() / static_cast<double>(here_.residuals.size()),
                                     options_.tolerance > 0 ? 1.0 : 0.0);
    if (square(jump) > 0.1 * variance) return false;  // a cliff, whose edge is no minimum
    if (objective_.costly) jump_ = std::max(jump_, jump);

    widen_scale(far);
    const Matrix jacobian = least_promising_blend(near, minus(far, near));
    Local local = linearise(jacobian);
    at_corner_ = local.undamped_decrease() <= negligible() || is_stationary(jacobian);
    for (radius_ = norm(here_.residuals); !at_corner_; radius_ /= 4) {
      const Vector step = step_within(radius_, jacobian, local);
      at_corner_ = !(decrease_by(step, jacobian) > negligible());
      if (!at_corner_ && try_move(destination(step), here_.cost())) {
        radius_ = length_of(step) / 16;  // the corner is still close
        return true;
      }
    }
    return false;
  }

  /// Differences cannot tell the sides of a corner apart from on top of it.
  [[nodiscard]] Matrix jacobian_beside(double side) const {
    const Vector step = minus(beyond_, here_.params);
    const double stretch = std::clamp(1e-3 * norm(here_.residuals) / length_of(step), 1.0, 1e15);
    return objective_.at(destination(times(side * stretch, step)), true).jacobian;
  }

  /// near + share · change, with the share in [0, 1] at which its step runs along the corner.
  [[nodiscard]] Matrix least_promising_blend(const Matrix& near, const Matrix& change) const {
    const Vector turn = inner(change, here_.residuals);
    double share = 0.5;
    for (int i = 0; i < 4; ++i) {
      const Local local = linearise(plus(near, share, change));
      if (local.rank == 0) break;
      const Vector scaled = generate(static_cast<Index>(local.free.size()), [&](Index k) {
        return turn[local.free[k]] / scale_[local.free[k]];
      });
      const Vector along = inner(local.svd.inverse_root(local.rank), scaled);
      if (!(squared_norm(along) > 0)) break;
      share = std::clamp(
          share - dot(along.data(), local.projected.data(), local.rank) / squared_norm(along), 0.0,
          1.0);
    }
    return plus(near, share, change);
  }

  /// The sum of squares resolves half the digits. Undamped steps find the rest while they shrink.
  void polish() {
    double previous = negligible() / 0.9;
    for (int i = 0; i < (objective_.costly ? 12 : 200); ++i) {
      Local local = linearise(here_.jacobian);
      const Vector step = step_within(kInfinity, here_.jacobian, local);
      const double decrease = local.undamped_decrease();
      if (!(decrease < 0.9 * previous) || decrease <= square(options_.tolerance) ||
          !try_move(destination(step), here_.cost() + 4 * cost_noise())) {
        return;
      }
      previous = decrease;
    }
  }

  [[nodiscard]] Solution conclude(const Vector& origin) const {
    Solution solution{here_, Status::failed, settled_, {}};
    const Vector norms = column_norms(here_.jacobian);
    const Local local = linearise(here_.jacobian);
    const Svd unit(scale_columns(here_.jacobian, generate(norms.size(), [&](Index j) {
                                   return norms[j] > 0 ? 1 / norms[j] : 0;
                                 })));
    solution.regular = local.undamped_decrease() <= negligible() &&
                       local.rank == static_cast<Index>(local.free.size()) &&
                       unit.rank(objective_.threshold * unit.values[0]) == norms.size();
    solution.out_of_iterations = iterations_ >= options_.max_iterations;
    const bool settled = solution.out_of_iterations ? 2 * settled_iteration_ < iterations_
                                                    : at_corner_ || is_stationary(here_.jacobian);
    if (!solution.regular && !settled) return solution;
    for (Index j = 0; j < norms.size() && !solution.regular && !at_corner_; ++j) {
      const Path path{origin[j], settled_[j], here_.params[j], norms[j] / scale_[j]};
      if (path.runs_away()) solution.runaways.push_back(j);
      solution.earlier[j] = path.earlier();
    }
    bool on_bound = false;
    for (Index j = 0; j < norms.size(); ++j)
      on_bound = on_bound || is_blocked(j, -1) || is_blocked(j, 1);
    solution.status = !solution.runaways.empty() ? Status::runaway
                      : on_bound                 ? Status::on_bound
                      : solution.regular         ? Status::converged
                                                 : Status::singular;
    return solution;
  }

  const Objective& objective_;
  Options options_;
  Point here_, refused_;
  Vector beyond_;  // the last step that was refused: the other side of any corner
  Vector scale_;
  double radius_;
  Vector settled_;
  double settled_cost_;
  double jump_ = 0;
  int iterations_ = 0, settled_iteration_ = 0;
  bool at_corner_ = false;
};

}  // namespace cubafit::detail
