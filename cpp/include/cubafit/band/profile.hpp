#pragma once

// One limit of a profile band by the careful solver, where the lanes cannot find it.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/band/observed_fit.hpp"
#include "cubafit/band/profile_walk.hpp"
#include "cubafit/band/reach.hpp"

namespace cubafit::detail {

class Profile {
 public:
  Profile(Request& request, const Target& target, Index row, const Reach& reach, bool is_parameter)
      : experiment_(request.experiment),
        observed_(request),
        curve_(target.curve.traits().pointwise ? target.curve.at({row / target.curve.n_outputs()})
                                               : target.curve),
        row_(target.curve.traits().pointwise ? row % target.curve.n_outputs() : row),
        value_(target.value[row]),
        spread_(target.is_resolved(row, square(target.weighed_spread[row]))
                    ? target.weighed_spread[row]
                    : 0),
        noise_(reach.noise[row]),
        t_(reach.factor[row]),
        is_parameter_(is_parameter) {
    curve_.take_chords();
    if (!std::isfinite(spread_)) {
      Vector values;
      Matrix chords;
      curve_.linearise(experiment_.estimate, values, chords);
      const double by_chords = (chords.row(row_) * experiment_.linear.root).norm();
      if (std::isfinite(by_chords)) spread_ = by_chords;
    } else if (experiment_.observations.eased.size() > 0 && spread_ > 0) {
      tightening_ =
          std::hypot(std::sqrt(target.linear_variance[row]), noise_) / std::hypot(spread_, noise_);
    }
  }

  /// `side` is −1 or 1. NaN if the profile cannot be traced that far.
  double limit(double side) {
    const double found = walk(side);
    return tightening_ == 1 ? found : value_ + tightening_ * (found - value_);
  }

  Index fits = 0;
  /// As in ProfileWalk.
  bool has_jumped = false;

 private:
  double walk(double side) {
    constexpr double kLargestScale = 1e100;  // for an infinite slope
    Vector start = experiment_.estimate;
    double scale = std::isinf(spread_) ? kLargestScale : spread_;
    if (!(scale > 0)) scale = leave_stationary_point(side, start);
    if (scale == 0) return value_ + side * t_ * noise_;
    // Steps give the pull no slope, but the axes have shown how far they go.
    ProfileWalk walk({value_, scale, noise_, spread_ > 0 ? 0 : t_ * scale, is_parameter_}, side,
                     t_);
    while (!walk.is_done()) pull(walk, start);
    has_jumped = walk.has_jumped();
    return walk.limit();
  }

  /// With no gradient to follow, looks along the principal axes for a start and a scale. A stair
  /// goes furthest where the quantity behind it does: across the planes of its steps.
  double leave_stationary_point(double side, Vector& start) const {
    constexpr double kRounding = 1e-14;
    const Index rank = experiment_.linear.rank;
    double furthest = 0;
    const auto try_line = [&](const Vector& unit) {
      const double change = change_at(side, t_ * unit);
      if (!(change > std::max(furthest, kRounding * std::abs(value_)))) return;
      furthest = change;
      start = params_at(t_ * unit);
    };
    for (Index k = 0; k < 2 * rank; ++k)
      try_line((k % 2 == 0 ? 1 : -1) * Vector::Unit(rank, k / 2));
    const Vector across = generate(rank, [&](Index k) {
      return nearness_of_step(side, furthest, Vector::Unit(rank, k)) -
             nearness_of_step(side, furthest, -Vector::Unit(rank, k));
    });
    if (across.norm() > 0) try_line(across.normalized());
    return furthest / t_;
  }

  [[nodiscard]] Vector params_at(const Vector& unit) const {
    return clamped(experiment_.estimate + experiment_.linear.root * unit, data_.lower, data_.upper);
  }

  [[nodiscard]] double change_at(double side, const Vector& unit) const {
    return side * (curve_.values(params_at(unit))[row_] - value_);
  }

  /// One over the distance along a line at which the quantity has moved to this side, and by
  /// `level`; or 0.
  [[nodiscard]] double nearness_of_step(double side, double level, const Vector& line) const {
    constexpr double kFurthest = 16;  // times t: a step beyond hardly tilts the plane
    constexpr int kHalvings = 20;
    const auto is_past = [&](double distance) {
      const double change = change_at(side, distance * line);
      return change > 0 && change >= level;
    };
    double inner = 0, outer = t_;
    while (!is_past(outer)) {
      if (outer >= kFurthest * t_) return 0;
      outer *= 2;
    }
    for (int i = 0; i < kHalvings; ++i) {
      const double middle = (inner + outer) / 2;
      (is_past(middle) ? outer : inner) = middle;
    }
    return 1 / outer;
  }

  /// The data, and after them the observation that the quantity is `wanted`.
  [[nodiscard]] Objective::Point pulled(double wanted, const Vector& params,
                                        bool with_jacobian) const {
    Objective::Point point = data_.at(params, with_jacobian);
    Vector values;
    if (with_jacobian) {
      Matrix gradients;
      curve_.linearise(params, values, gradients);
      point.jacobian.conservativeResize(data_.rows + 1, Eigen::NoChange);
      point.jacobian.row(data_.rows) = weight_ * gradients.row(row_);
      point.inexact += weight_ * curve_.inexactness(params, values, gradients)[row_];
    } else {
      values = curve_.values(params);
    }
    point.residuals.conservativeResize(data_.rows + 1);
    point.residuals[data_.rows] = weight_ * (wanted - values[row_]);
    if (point.deviances.size() > 0) {
      point.deviances.conservativeResize(data_.rows + 1);
      point.deviances[data_.rows] = square(point.residuals[data_.rows]);
    }
    return point;
  }

  void pull(ProfileWalk& walk, Vector& start) {
    constexpr int kIterations = 300, kFreshStarts = 4;
    constexpr double kNoGain = 1e-3;  // in σ², which moves a limit by less than it is sought to
    const double wanted = walk.wanted();
    weight_ = walk.weight();
    bool met_undefined = false;
    Objective objective = data_;
    ++objective.rows;
    objective.at = [&](const Vector& params, bool with_jacobian) {
      Objective::Point point = pulled(wanted, params, with_jacobian);
      met_undefined = met_undefined || !point.residuals.allFinite();
      return point;
    };
    const auto solve = [&](const Vector& from) {
      ++fits;
      met_undefined = false;
      return TrustRegion::solve(objective, from, from, {1, kIterations, ProfileWalk::kTolerance});
    };
    Solution solution = solve(start);
    bool finished = solution.status != Status::failed;
    // A fit that runs away may never pass the solver's tests. It is done once a fresh start gains
    // nothing, unless the edge of the model's domain is what stops it.
    for (int round = 0; round < kFreshStarts && !finished && solution.point.is_finite(); ++round) {
      const double before = solution.point.cost();
      solution = solve(Vector(solution.point.params));
      finished = solution.status != Status::failed ||
                 (!met_undefined && before - solution.point.cost() < kNoGain);
    }
    const Objective::Point& point = solution.point;
    const double rise = point.cost(data_.rows) - observed_.least,
                 residual = point.residuals[data_.rows];
    if (!solution.regular && !walk.is_inside(rise, residual) && walk.ends_off_valley(false)) return;
    if (!walk.take(rise, residual, finished)) return;
    const Vector diagonal = point.jacobian.colwise().squaredNorm();
    const Vector errors = experiment_.linear.root.rowwise().norm();
    walk.follow(valley_at(point.params, diagonal, start, experiment_.estimate, errors,
                          data_.lower.data(), data_.upper.data()),
                residual, solution.status != Status::failed, met_undefined);
    start = point.params;
  }

  const Experiment& experiment_;
  ObservedFit observed_;
  const Objective& data_ = observed_.objective;
  Curve curve_;
  Index row_;
  double value_, spread_, noise_, t_;
  bool is_parameter_;
  double weight_ = 0;
  /// Near a pin the true spread is below that under the eased weights, by this factor.
  double tightening_ = 1;
};

}  // namespace cubafit::detail
