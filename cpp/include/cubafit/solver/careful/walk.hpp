#pragma once

// Where the careful solver stands, and the steps that it can take from there.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/solver/careful/objective.hpp"
#include "cubafit/solver/status.hpp"
#include "cubafit/support/blocks.hpp"

namespace cubafit::detail {

/// The linear model at a point, over the parameters that no bound holds, in scaled coordinates.
struct LocalModel {
  [[nodiscard]] double undamped_decrease() const { return projected.squaredNorm(); }

  /// Finds the damping by Newton's method on 1 / length, which is nearly linear in it (Moré 1978).
  [[nodiscard]] Vector step_within(double radius) const {
    constexpr double kCloseEnough = 1.1;
    constexpr int kMostRounds = 60;
    const auto values = svd.values.head(rank).array();
    Eigen::ArrayXd along;
    double damping = 0;
    for (int round = 0; round < kMostRounds; ++round) {
      along = values * projected.array() / (values.square() + damping);
      const double length = along.matrix().norm();
      if (!(length > kCloseEnough * radius)) break;
      const double slope = (along.square() / (values.square() + damping)).sum();
      damping += (length / radius - 1) * square(length) / slope;
    }
    return svd.v.leftCols(rank) * along.matrix();
  }

  Indices free;
  Svd svd;
  Vector projected;  // the residuals along the left singular vectors that count
  Index rank = 0;
};

struct Walk {
  using Point = Objective::Point;

  /// It may stop once a step would move the whitened fitted values by less than `stop_at`.
  Walk(const Objective& problem, const Vector& start, double stop_at)
      : objective(problem),
        tolerance(stop_at),
        here(problem.at(start, true)),
        scale(Vector::Zero(start.size())),
        settled(start),
        settled_cost(here.cost()) {
    widen_scale(here.jacobian);
  }

  void widen_scale(const Matrix& jacobian) {
    for (Index j = 0; j < scale.size(); ++j) {
      const double norm = jacobian.col(j).norm();
      if (std::isfinite(norm)) scale[j] = std::max(scale[j], norm);
    }
  }

  [[nodiscard]] double noise() const {
    return cost_noise(std::abs(here.cost()), here.length(), std::max(here.inexact, jump));
  }

  /// A first fit does not know its σ, and takes it from its residuals.
  [[nodiscard]] double negligible() const {
    return kNegligibleCost * here.cost_per_row() + kNegligibleNoise * (noise() + square(tolerance));
  }

  [[nodiscard]] bool is_blocked(Index j, double direction) const {
    return (direction < 0 && here.params[j] <= objective.lower[j]) ||
           (direction > 0 && here.params[j] >= objective.upper[j]);
  }

  /// No parameter alone can lower the sum of squares.
  [[nodiscard]] bool is_stationary(const Matrix& jacobian) const {
    const Vector downhill = jacobian.transpose() * here.residuals;
    for (Index j = 0; j < downhill.size(); ++j) {
      if (!is_blocked(j, downhill[j]) && square(downhill[j] / scale[j]) > negligible())
        return false;
    }
    return true;
  }

  [[nodiscard]] LocalModel linearise(const Matrix& jacobian) const {
    const Vector downhill = jacobian.transpose() * here.residuals;
    Indices free;
    free.reserve(downhill.size());
    for (Index j = 0; j < downhill.size(); ++j) {
      if (scale[j] > 0 && !is_blocked(j, downhill[j])) free.push_back(j);
    }
    return linearise(jacobian, std::move(free));
  }

  /// The best step no longer than `radius`. Parameters that it would push through their bound are
  /// taken out of `local`.
  Vector step_within(double radius, const Matrix& jacobian, LocalModel& local) const {
    Vector step = Vector::Zero(scale.size());
    if (local.rank == 0) return step;
    const Vector scaled = local.step_within(radius);
    Indices free;
    free.reserve(scaled.size());
    for (Index k = 0; k < scaled.size(); ++k) {
      const Index j = local.free[k];
      step[j] = scaled[k] / scale[j];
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
      const double bound = step[j] > 0 ? objective.upper[j] : objective.lower[j];
      if (step[j] != 0) share = std::min(share, (bound - here.params[j]) / step[j] * kOntoBound);
    }
    return clamped(here.params + share * step, objective.lower, objective.upper);
  }

  [[nodiscard]] double length_of(const Vector& step) const {
    return step.cwiseProduct(scale).norm();
  }

  [[nodiscard]] double decrease_by(const Vector& step, const Matrix& jacobian) const {
    const Vector change = jacobian * step;
    return 2 * change.dot(here.residuals) - change.squaredNorm();
  }

  /// Moves to `params` if the sum of squares is below `limit` there.
  bool try_move(const Vector& params, double limit) {
    ++iterations;
    Point there = objective.at(params, !objective.differenced);
    if (objective.differenced && there.cost() < limit) there = objective.at(params, true);
    if (!(there.cost() < limit) || !there.is_finite()) {
      refused = std::move(there);
      return false;
    }
    here = std::move(there);
    widen_scale(here.jacobian);
    if (settled_cost - here.cost() > kSettledCost * here.cost_per_row()) {
      settled = here.params;
      settled_cost = here.cost();
      settled_iteration = iterations;
    }
    return true;
  }

  const Objective& objective;
  double tolerance;
  Point here, refused;
  /// The running maximum of each column's norm. Steps are measured in it.
  Vector scale;
  /// The last point before which the sum of squares fell noticeably.
  Vector settled;
  double settled_cost;
  int iterations = 0, settled_iteration = 0;
  /// The largest small jump that the model's values were seen to make.
  double jump = 0;

 private:
  [[nodiscard]] LocalModel linearise(const Matrix& jacobian, Indices free) const {
    // The scale is a running maximum, so a column may be small in it and still be accurate.
    constexpr double kMostThreshold = 1e-9, kSmallColumn = 1e-3;
    LocalModel local{std::move(free), {}, {}};
    if (local.free.empty()) return local;
    Matrix scaled(jacobian.rows(), count_of(local.free));
    for (Index k = 0; k < scaled.cols(); ++k)
      scaled.col(k) = jacobian.col(local.free[k]) * (1 / scale[local.free[k]]);
    const double threshold = std::min(objective.rank_threshold, kMostThreshold) * kSmallColumn;
    local.svd = decompose(std::move(scaled), objective.has_blocks, threshold);
    local.rank = local.svd.rank(threshold * local.svd.values[0]);
    local.projected = local.svd.u.leftCols(local.rank).transpose() * here.residuals;
    return local;
  }
};

}  // namespace cubafit::detail
