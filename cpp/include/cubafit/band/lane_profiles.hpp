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
    ProfileWalk walk;
    Index set, row;
    /// The sum of squares at the set's estimate.
    double least;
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
    constexpr int kIterations = 100;
    constexpr double kFirstDamping = 1e-5;  // each fit starts near
    problem_.own.pull = true;
    problem_.estimates_level = false;
    problem_.max_iterations = kIterations;
    problem_.first_damping = kFirstDamping;
  }

  /// `estimates` has a row for each set. A walk that is not done afterwards has met a fit that the
  /// lanes cannot finish.
  void walk(std::vector<Limit>& limits, const Matrix& estimates) {
    Indices going = range(0, count_of(limits)), sets;
    for (const Limit& limit : limits) sets.push_back(limit.set);
    Matrix starts = estimates(sets, all);
    while (!going.empty()) {
      const Index count = count_of(going);
      Matrix pulls(count, 3), found(count, problem_.p);
      Vector costs(count);
      std::vector<Status> status(count);
      for (Index i = 0; i < count; ++i) {
        const Limit& limit = limits[going[i]];
        pulls.row(i) << limit.walk.weight(), limit.walk.wanted(), static_cast<double>(limit.row);
        sets[i] = limit.set;
      }
      ListedSource source(ProfileWalk::kTolerance, starts, data_, sets, 0, count);
      source.pull_on(quantity_, pulls);
      ListedSink sink(found, costs, status, workers_);
      workers_.lanes().solve(problem_, model_, source, sink);
      workers_.checkpoint();
      fits += count;

      const Vector reached = values_at(found, pulls);
      Index kept = 0;
      for (Index i = 0; i < count; ++i) {
        Limit& limit = limits[going[i]];
        const double residual = pulls(i, 0) * (pulls(i, 1) - reached[i]);
        const double rise = costs[i] - square(residual) - limit.least;
        if (!has_held(status[i], rise, residual)) continue;
        starts.row(kept) = (limit.walk.take(rise, residual, true) ? found : starts).row(i);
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
  /// The data's sum is what the pull leaves of the whole, and so has lost digits to a hard pull. It
  /// matters no more once the quantity has stopped at a bound or an asymptote, which the careful
  /// solver follows better.
  static bool has_held(Status status, double rise, double residual) {
    constexpr double kHardest = 1e3;  // in the pull's own σ
    return status != Status::failed && std::isfinite(rise) && std::abs(residual) < kHardest;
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
