#pragma once

// Profile-likelihood limits: the furthest that a quantity can go before the sum of squares of the
// data has risen by t². An extra observation of the quantity pulls the fit along its profile.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>

#include "cubafit/band/request.hpp"

namespace cubafit::detail {

class Profile {
 public:
  Profile(Call& call, const Target& target, Index row, const Reach& reach)
      : problem_(call.problem),
        checkpoint_([&call] { call.workers.checkpoint(); }),
        observed_(problem_.whiten(problem_.observed)),
        data_(least_squares(problem_.curve, problem_.whiten, observed_, problem_.parameters,
                            checkpoint_)),
        // An opaque model may couple its points, so it is always called with all of them.
        curve_(target.curve.kernel().opaque
                   ? target.curve
                   : target.curve.subset({row / target.curve.n_outputs()})),
        row_(target.curve.kernel().opaque ? row : row % target.curve.n_outputs()),
        value_(target.value[row]),
        spread_(target.is_resolved(row, target.linear_variance[row])
                    ? std::sqrt(target.linear_variance[row])
                    : 0),
        noise_(reach.noise[row]),
        t_(reach.factor[row]),
        least_cost_(squared_norm(minus(observed_, problem_.whiten(problem_.linear.fitted)))) {}

  /// `side` is −1 or 1. NaN if the profile cannot be traced that far.
  double limit(double side) {
    Step inner{0, 0, value_, problem_.estimate};
    double scale = std::min(spread_, 1e100);
    if (!(scale > 0)) scale = leave_stationary_point(side, inner.params);
    if (scale == 0) return value_ + side * t_ * noise_;
    const double seen = spread_ > 0 ? 0 : t_ * scale;
    weight_ = 1 / (noise_ > 0 ? noise_ : 0.2 * scale);
    scale = std::hypot(scale, noise_);

    // Walk out in steps that keep each fit near the last, then close in on the crossing.
    Step outer = pull(side, std::min(t_, 2.0) * scale * 0.7, inner.params);
    while (outer.rise < t_ - kTolerance) {
      if (outer.distance > 1e9 * scale) return side * kInfinity;
      if (std::abs(outer.reached - inner.reached) < 1e-5 * scale &&
          outer.distance > 4 * t_ * scale) {
        // Steps give the pull no slope, but the axes have shown how far they go.
        return value_ + side * std::max(side * (outer.reached - value_), seen);
      }
      const double ahead =
          (t_ - outer.rise) * (outer.distance - inner.distance) / (outer.rise - inner.rise);
      const double most = (outer.distance > 30 * scale ? 4 : 1) * outer.distance;
      inner = std::move(outer);
      outer = pull(side, inner.distance + (ahead > 0 ? std::min(1.02 * ahead, most) : most),
                   inner.params);
    }
    return close_in(side, std::move(inner), std::move(outer));
  }

  Index fits = 0;

 private:
  static constexpr double kTolerance = 1e-4;

  struct Step {
    double distance;  // of the extra observation from the estimate's value
    double rise;      // the root of the rise of the sum of squares; infinite if the fit failed
    double reached;
    Vector params;
  };

  double close_in(double side, Step inner, Step outer) {
    for (int i = 0; i < 40; ++i) {
      double share = (t_ - inner.rise) / (outer.rise - inner.rise);
      const bool traced = std::isfinite(outer.rise);
      if (traced && std::min(t_ - inner.rise, outer.rise - t_) < 30 * kTolerance) {
        return inner.reached + share * (outer.reached - inner.reached);
      }
      if (outer.distance - inner.distance < 1e-5 * outer.distance) break;
      if (!traced || i % 3 == 2) share = 0.5;
      Step middle =
          pull(side, inner.distance + share * (outer.distance - inner.distance), inner.params);
      (middle.rise < t_ ? inner : outer) = std::move(middle);
    }
    return std::isfinite(outer.rise) ? outer.reached : kNaN;
  }

  /// With no gradient to follow, looks along the principal axes for a start and a scale.
  double leave_stationary_point(double side, Vector& start) const {
    double furthest = 0;
    for (Index k = 0; k < 2 * problem_.linear.rank; ++k) {
      const Vector params = clamped(
          plus(problem_.estimate, k % 2 == 0 ? t_ : -t_, column_of(problem_.linear.root, k / 2)),
          data_.lower, data_.upper);
      const double change = side * (curve_.values(params)[row_] - value_);
      if (change > std::max(furthest, 1e-14 * std::abs(value_))) {
        furthest = change;
        start = params;
      }
    }
    return furthest / t_;
  }

  Step pull(double side, double distance, const Vector& start) {
    const double wanted = value_ + side * distance;
    const Index extra = observed_.size();
    bool met_undefined = false;
    Objective objective = data_;
    objective.at = [&](const Vector& params, bool with_jacobian) {
      Objective::Point point = data_.at(params, with_jacobian);
      Vector values;
      if (with_jacobian) {
        Matrix gradients;
        curve_.linearise(params, values, gradients);
        Matrix taller(extra + 1, params.size());
        for (Index j = 0; j < params.size(); ++j) {
          *std::copy_n(column(point.jacobian, j), extra, column(taller, j)) =
              weight_ * gradients(row_, j);
        }
        point.jacobian = std::move(taller);
        point.inexact += weight_ * inexactness(curve_, params, values, gradients)[row_];
      } else {
        values = curve_.values(params);
      }
      const double miss = weight_ * (wanted - values[row_]);
      point.residuals =
          generate(extra + 1, [&](Index i) { return i < extra ? point.residuals[i] : miss; });
      met_undefined = met_undefined || !all_finite(point.residuals);
      return point;
    };
    const auto solve = [&](const Vector& from) {
      ++fits;
      met_undefined = false;
      return TrustRegion::solve(objective, from, from, {1, 300, 1e-4});
    };
    Solution solution = solve(start);
    bool finished = solution.status != Status::failed;
    // A fit that runs away may never pass the solver's tests. It is done once a fresh start gains
    // nothing, unless the edge of the model's domain is what stops it.
    for (int round = 0; round < 4 && !finished && solution.point.is_finite(); ++round) {
      const double before = solution.point.cost();
      solution = solve(Vector(solution.point.params));
      finished = solution.status != Status::failed ||
                 (!met_undefined && before - solution.point.cost() < 10 * kTolerance);
    }
    const Vector& residuals = solution.point.residuals;
    const double cost = dot(residuals.data(), residuals.data(), noise_ > 0 ? extra + 1 : extra);
    const double rise = std::sqrt(std::max(cost - least_cost_, 0.0));
    // A point inside the region counts even if its fit did not finish.
    const bool usable = finished || rise < t_;
    return {distance, usable ? rise : kInfinity,
            noise_ > 0 ? wanted : wanted - residuals[extra] / weight_, solution.point.params};
  }

  const Problem& problem_;
  std::function<void()> checkpoint_;
  Vector observed_;
  Objective data_;
  Curve curve_;
  Index row_;
  double value_, spread_, noise_, t_, least_cost_;
  double weight_ = 0;
};

inline Band profile_band(Call& call, const Target& target, const Reach& reach) {
  const Vector unknown = filled(target.rows(), kNaN);
  Band band{{Method::profile, 0, 0, {}}, target.value, unknown, unknown};
  std::atomic<Index> fits{0};
  const bool thread_safe =
      target.curve.kernel().thread_safe && call.problem.curve.kernel().thread_safe;
  call.workers.expect(target.rows());
  call.workers.run(target.rows(), thread_safe, [&](Index row) {
    if (!target.counts[row]) return;
    Profile profile(call, target, row, reach);
    band.lower[row] = profile.limit(-1);
    band.upper[row] = profile.limit(1);
    fits += profile.fits;
    call.workers.advance(1);
  });
  band.n_refits = fits;
  warn_of_target(target, band.warnings);
  return band;
}

}  // namespace cubafit::detail
