#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/band/profile_walk.hpp"
#include "cubafit/model/picked_lanes.hpp"
#include "cubafit/solver/listed_fits.hpp"

namespace cubafit::detail {

/// Walks many profiles side by side: of many rows, of many data sets, or both.
class LaneProfiles {
 public:
  struct Limit {
    /// NaN if it is left to the careful solver. Where the sum jumps, a lane may have left the
    /// valley.
    [[nodiscard]] double found() const { return walk.has_jumped() ? kNaN : walk.limit(); }

    ProfileWalk walk;
    Index set, row;
    /// The sum of squares at the set's estimate.
    double least;
    /// Of a fit that has not finished: how often it has started afresh, and its last sum.
    int fresh_starts = 0;
    double before = kInfinity;
  };

  [[nodiscard]] static bool can_pull_on(const Traits& traits) {
    return traits.exact_derivatives && traits.pointwise && !traits.costly;
  }

  /// The data are whitened by their true σ.
  LaneProfiles(LaneProblem problem, LaneModel& model, const LaneData& data, const Curve& target,
               Workers& workers)
      : problem_(std::move(problem)),
        model_(model),
        data_(data),
        quantity_(target, problem_.p),
        workers_(workers) {
    constexpr int kIterations = 50;
    constexpr double kFirstDamping = 1e-5;  // each fit starts near
    problem_.own.pull = true;
    problem_.estimates_level = false;
    problem_.max_iterations = kIterations;
    problem_.first_damping = kFirstDamping;
    problem_.follows_corners =
        problem_.traits.has_sharp_corners() || target.traits().has_sharp_corners();
  }

  /// `estimates` and their `errors` have a row for each set.
  void walk(std::vector<Limit>& limits, const Matrix& estimates, const Matrix& errors) {
    Indices going = range(0, count_of(limits)), sets;
    for (const Limit& limit : limits) sets.push_back(limit.set);
    Matrix inner = estimates(sets, all), starts = inner;
    while (!going.empty()) {
      const Index count = count_of(going);
      Matrix pulls(count, 3), found(count, problem_.p), diagonals(count, problem_.p);
      Vector costs(count), undefined(count);
      std::vector<Status> status(count);
      for (Index i = 0; i < count; ++i) {
        const Limit& limit = limits[going[i]];
        pulls.row(i) << limit.walk.weight(), limit.walk.wanted(), static_cast<double>(limit.row);
        sets[i] = limit.set;
      }
      ListedSource source(ProfileWalk::kTolerance, starts, data_, sets, 0, count);
      source.pull_on(quantity_, pulls);
      ListedSink sink(found, costs, status, workers_);
      sink.diagonals = diagonals.data();
      sink.met_undefined = undefined.data();
      workers_.lanes().solve(problem_, model_, source, sink);
      workers_.checkpoint();
      fits += count;

      const Vector reached = values_at(found, pulls);
      const Vector between = costs_at_zeros(inner(going, all), found, sets);
      Index kept = 0;
      for (Index i = 0; i < count; ++i) {
        Limit& limit = limits[going[i]];
        const double residual = pulls(i, 0) * (pulls(i, 1) - reached[i]);
        const double rise = costs[i] - square(residual) - limit.least;
        if (limit.walk.is_inside(rise, residual) && has_passed_pole(limit, between[i])) continue;
        const Next next = judge(limit, {status[i], costs[i], rise, residual, undefined[i] != 0});
        if (next == Next::give_up) continue;
        if (next == Next::step_from_here) {
          limit.walk.follow(valley_at(found.row(i), diagonals.row(i), inner.row(going[i]),
                                      estimates.row(limit.set), errors.row(limit.set),
                                      problem_.lower.data(), problem_.upper.data()),
                            residual, status[i] != Status::failed, undefined[i] != 0);
          inner.row(going[i]) = found.row(i);
        }
        starts.row(kept) = next == Next::start_afresh ? found.row(i) : inner.row(going[i]);
        if (!limit.walk.is_done()) going[kept++] = going[i];
      }
      going.resize(kept);
    }
  }

  /// With its slopes, as LaneModel::results.
  const Pack* const* quantity_at(const Pack* params, const Pack& rows, unsigned live) {
    quantity_.own_points = &rows;
    quantity_.load(params, live);
    quantity_.evaluate(0, 1);
    return quantity_.results(0);
  }

  Index fits = 0;

 private:
  struct Pulled {
    Status status;
    double cost, rise, residual;
    bool met_undefined;
  };
  enum class Next : std::uint8_t { step_from_here, step_from_before, start_afresh, give_up };

  static Next judge(Limit& limit, const Pulled& fit) {
    // As for the careful solver, a fit that runs away is done once a fresh start gains nothing.
    constexpr int kFreshStarts = 2;
    constexpr double kNoGain = 1e-4;
    ProfileWalk& walk = limit.walk;
    const bool is_outside = !walk.is_inside(fit.rise, fit.residual);
    if (is_outside && fit.status > Status::on_bound && walk.ends_off_valley(false))
      return Next::step_from_before;
    // The data's sum is what the pull leaves of the whole, and so loses digits to a hard one.
    if (!std::isfinite(fit.rise) || !(std::abs(fit.residual) < ProfileWalk::kHardest))
      return Next::give_up;
    const double gain = std::exchange(limit.before, kInfinity) - fit.cost;
    const int earlier = std::exchange(limit.fresh_starts, 0);
    if (fit.status == Status::failed && is_outside) {
      const bool has_stalled = !fit.met_undefined && gain < kNoGain;
      if (earlier < kFreshStarts && !has_stalled) {
        limit.before = fit.cost;
        limit.fresh_starts = earlier + 1;
        return Next::start_afresh;
      }
      if (!has_stalled && !fit.met_undefined && walk.ends_off_valley(true))
        return Next::step_from_before;
      if (!has_stalled) return walk.retreat() ? Next::step_from_before : Next::give_up;
    }
    if (!walk.take(fit.rise, fit.residual, true)) return Next::step_from_before;
    walk.spare_digits(fit.residual, fit.status != Status::failed, fit.met_undefined);
    return Next::step_from_here;
  }

  /// Where a parameter has changed its sign, the sum of squares on the way, as it is 0; otherwise
  /// 0.
  Vector costs_at_zeros(const Matrix& from, const Matrix& to, const Indices& sets) {
    Indices crossing;
    Matrix zeros(from.rows(), from.cols());
    for (Index i = 0; i < from.rows(); ++i) {
      // Of several, the one that has leapt furthest beside its size.
      Index j = 0;
      if (!((to.row(i).array() * from.row(i).array() < 0)
                .select((to.row(i).array() / from.row(i).array()).abs(), 0)
                .maxCoeff(&j) > 0))
        continue;
      const double share = from(i, j) / (from(i, j) - to(i, j));
      zeros.row(count_of(crossing)) = from.row(i) + share * (to.row(i) - from.row(i));
      crossing.push_back(i);
    }
    Vector costs = Vector::Zero(from.rows());
    const Index count = count_of(crossing);
    if (count == 0) return costs;
    LaneProblem scoring = problem_;
    scoring.own.pull = false;
    scoring.max_iterations = 0;
    Indices own;
    for (const Index i : crossing) own.push_back(sets[i]);
    Matrix unmoved(count, problem_.p);
    Vector scores(count);
    std::vector<Status> status(count);
    ListedSource source(0, zeros, data_, own, 0, count);
    ListedSink sink(unmoved, scores, status, workers_);
    workers_.lanes().solve(scoring, model_, source, sink);
    costs(crossing) = scores;
    return costs;
  }

  /// A bold step may land on another branch of the model, as that of x / (k + x) for k < 0 is. The
  /// careful solver keeps to the first.
  static bool has_passed_pole(const Limit& limit, double cost_between) {
    constexpr double kFarOutside = 4;  // times the rise at the limit; a curved valley explains less
    return !limit.walk.is_inside((cost_between - limit.least) / kFarOutside, 0);
  }

  Vector values_at(const Matrix& params, const Matrix& pulls) {
    Vector values(params.rows());
    std::vector<Pack> packs(problem_.p);
    for (Index first = 0; first < values.size(); first += kLanes) {
      const int count = static_cast<int>(std::min<Index>(kLanes, values.size() - first));
      for (int j = 0; j < problem_.p; ++j) packs[j] = Pack::load(&params(first, j), count);
      const Pack& found =
          *quantity_at(packs.data(), Pack::load(&pulls(first, 2), count), first_lanes(count))[0];
      for (int lane = 0; lane < count; ++lane) values[first + lane] = found[lane];
    }
    return values;
  }

  LaneProblem problem_;
  LaneModel& model_;
  const LaneData& data_;
  PickedLanes quantity_;
  Workers& workers_;
};

}  // namespace cubafit::detail
