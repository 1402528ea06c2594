#pragma once

// The careful solver, for one problem at a time: Levenberg–Marquardt as a trust region (Moré 1978),
// on the singular values of the Jacobian. It is slower than the lanes, but keeps every digit and
// follows corners.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/solver/careful/crease.hpp"

namespace cubafit::detail {

struct Solution {
  Objective::Point point;
  Status status = Status::failed;
  /// Where the fitted values had settled.
  Vector earlier;
  Indices runaways;
  /// The Jacobian has full rank, and an undamped step would change nothing.
  bool regular = false;
  bool at_corner = false, out_of_iterations = false;
};

class TrustRegion {
 public:
  struct Options {
    /// The first step may change the fitted values by this many times the residuals.
    double boldness;
    int max_iterations;
    /// Stop once a step would move the whitened fitted values by less than this.
    double tolerance;
  };

  /// `origin` is where the search began, if another solver has brought it as far as `start`.
  static Solution solve(const Objective& objective, const Vector& start, const Vector& origin,
                        const Options& options) {
    constexpr int kMostCorners = 30;  // each round passes one, and a walk among many is a crawl
    TrustRegion solver(objective, start, options);
    if (!solver.walk_.here.is_finite()) return {solver.walk_.here, Status::failed, start, {}};
    if (origin != start) solver.walk_.widen_scale(objective.at(origin, true).jacobian);
    solver.descend();
    for (int round = 0; round < kMostCorners && solver.follow_crease(); ++round) solver.descend();
    solver.polish();
    return solver.conclude(origin);
  }

  /// How a search would end that has come down to rounding at these parameters.
  static Solution confirm(const Objective& objective, const Vector& params, const Vector& origin) {
    return TrustRegion(objective, params, {1, 1, 0}).conclude(origin);
  }

  /// The fit of all parameters but j, which is held at `value`.
  static Objective::Point solve_holding(Objective objective, Index j, double value, Vector start,
                                        double tolerance) {
    constexpr int kIterations = 100;  // it starts near
    objective.lower[j] = objective.upper[j] = start[j] = value;
    return solve(objective, start, start, {1, kIterations, tolerance}).point;
  }

 private:
  TrustRegion(const Objective& objective, const Vector& start, const Options& options)
      : walk_(objective, start, options.tolerance),
        max_iterations_(options.max_iterations),
        radius_(options.boldness * walk_.here.length()) {}

  [[nodiscard]] bool is_exhausted() const { return walk_.iterations >= max_iterations_; }

  void descend() {
    // The textbook shares of the predicted decrease. Late in a search, fair steps must grow too, or
    // they creep along a valley for ever.
    constexpr double kPoor = 0.25, kFair = 0.4, kGood = 0.75;
    // The radius follows the step, as in MINPACK: up after a good one, down after a poor one, and
    // further down after a refusal. One too small to allow any progress is widened at once.
    constexpr double kGrow = 2, kShrink = 2, kShrinkOnRefusal = 4, kWiden = 10;
    const Matrix& jacobian = walk_.here.jacobian;
    LocalModel local = walk_.linearise(jacobian);
    bool shrunk = false;
    while (!is_exhausted()) {
      const double enough = std::max(walk_.noise(), square(walk_.tolerance));
      if (local.undamped_decrease() <= enough) return;
      LocalModel reduced = local;
      const Vector step = walk_.step_within(radius_, jacobian, reduced);
      const double length = walk_.length_of(step);
      if (!(walk_.decrease_by(step, jacobian) > enough)) {
        const bool limited_by_radius = length >= radius_ / kShrink;
        if (shrunk || !limited_by_radius) return;
        radius_ *= kWiden;  // only a refusal shows that the radius is rightly this small
        continue;
      }
      const double ratio = take(step);
      shrunk = ratio < kPoor;
      if (shrunk) radius_ = length / (ratio > 0 ? kShrink : kShrinkOnRefusal);
      if (ratio > (walk_.iterations > kPatience ? kFair : kGood))
        radius_ = std::max(radius_, kGrow * length);
      if (ratio > 0) local = walk_.linearise(jacobian);
    }
  }

  /// Tries a step, and returns the share of its predicted decrease that came true: 0 if refused.
  double take(const Vector& step) {
    const Vector params = walk_.destination(step);
    const double cost = walk_.here.cost(),
                 expected = walk_.decrease_by(params - walk_.here.params, walk_.here.jacobian);
    if (expected > walk_.noise()) {
      if (walk_.try_move(params, cost) || slide_back(expected))
        return (cost - walk_.here.cost()) / expected;
    } else if (walk_.try_move(params, cost + kToleratedRise * walk_.noise())) {
      return 1;
    }
    beyond_ = params;
    return 0;
  }

  /// In a curved valley a long step lands on the wall. Late in a search, it may slide back down
  /// before it is judged.
  bool slide_back(double expected) {
    constexpr int kMostSlides = 3;
    constexpr double kCreeping = 1e-2;  // of the sum of squares
    constexpr double kReach = 2;  // times the wall's height: enough for its floor, and no further
    for (int i = 0;
         i < kMostSlides && walk_.iterations > kPatience && expected > walk_.negligible() &&
         expected < kCreeping * walk_.here.cost() && walk_.refused.is_finite();
         ++i) {
      Walk wall = walk_;
      wall.here =
          wall.objective.differenced ? wall.objective.at(wall.refused.params, true) : wall.refused;
      if (!wall.here.is_finite()) break;
      wall.widen_scale(wall.here.jacobian);
      LocalModel local = wall.linearise(wall.here.jacobian);
      const double height = std::sqrt(wall.here.cost() - walk_.here.cost() + expected);
      if (walk_.try_move(
              wall.destination(wall.step_within(kReach * height, wall.here.jacobian, local)),
              walk_.here.cost()))
        return true;
    }
    return false;
  }

  bool follow_crease() {
    if (is_exhausted() || beyond_.size() == 0 || walk_.is_stationary(walk_.here.jacobian))
      return false;
    const Crease::Result result = Crease(walk_, beyond_).follow(radius_);
    at_corner_ = result == Crease::Result::minimum;
    return result == Crease::Result::moved;
  }

  /// The sum of squares resolves half the digits. Undamped steps find the rest while they shrink.
  void polish() {
    constexpr double kShrinking = 0.9, kOfInexact = 10;
    constexpr int kMostSteps = 200, kMostDifferencedSteps = 12;
    double previous = walk_.negligible() / kShrinking;
    for (int i = 0; i < (walk_.objective.differenced ? kMostDifferencedSteps : kMostSteps); ++i) {
      LocalModel local = walk_.linearise(walk_.here.jacobian);
      const Vector step = walk_.step_within(kInfinity, walk_.here.jacobian, local);
      const double decrease = local.undamped_decrease();
      const double enough =
          std::max(walk_.tolerance, walk_.objective.adaptive ? kOfInexact * walk_.here.inexact : 0);
      if (!(decrease < kShrinking * previous) || decrease <= square(enough) ||
          !walk_.try_move(walk_.destination(step),
                          walk_.here.cost() + kToleratedRise * walk_.noise())) {
        return;
      }
      previous = decrease;
    }
  }

  [[nodiscard]] Solution conclude(const Vector& origin) const {
    const Objective::Point& here = walk_.here;
    Solution solution{here, Status::failed, walk_.settled, {}};
    const Vector norms = here.jacobian.colwise().norm();
    const Vector unscale = (norms.array() > 0).select(norms.cwiseInverse(), 0);
    const LocalModel local = walk_.linearise(here.jacobian);
    const Svd unit = decompose(here.jacobian * unscale.asDiagonal(), walk_.objective.has_blocks,
                               walk_.objective.rank_threshold);
    solution.regular = local.undamped_decrease() <= walk_.negligible() &&
                       local.rank == count_of(local.free) &&
                       unit.rank(walk_.objective.rank_threshold * unit.values[0]) == norms.size();
    solution.at_corner = at_corner_;
    solution.out_of_iterations = is_exhausted();
    // Out of iterations, a fit has settled if the second half of them changed nothing.
    const bool settled = is_exhausted() ? 2 * walk_.settled_iteration < walk_.iterations
                                        : at_corner_ || walk_.is_stationary(here.jacobian);
    if (!solution.regular && !settled) return solution;

    solution.status = solution.regular ? Status::converged : Status::singular;
    std::vector<Path> paths;
    for (Index j = 0; j < norms.size(); ++j) {
      paths.push_back({origin[j], walk_.settled[j], here.params[j], norms[j] / walk_.scale[j],
                       walk_.is_blocked(j, -1) || walk_.is_blocked(j, 1)});
      if (paths.back().on_bound) solution.status = Status::on_bound;
      solution.earlier[j] = paths.back().earlier();
    }
    if (!solution.regular && !at_corner_) solution.runaways = runaways_among(paths);
    if (!solution.runaways.empty()) solution.status = Status::runaway;
    return solution;
  }

  Walk walk_;
  int max_iterations_;
  double radius_;
  Vector beyond_;  // where the last refused step led
  bool at_corner_ = false;
};

}  // namespace cubafit::detail
