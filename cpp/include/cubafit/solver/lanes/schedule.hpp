#pragma once

#include <algorithm>
#include <utility>

#include "cubafit/solver/lanes/levenberg_marquardt.hpp"

namespace cubafit::detail {

/// Does the fits of a source. Fresh lanes start together, with vector instructions throughout. Once
/// some have finished, the stragglers move to a pool, which runs only when it is full, so that few
/// lanes ever idle. No result depends on which others share the lanes.
inline void solve_in_lanes(const LaneProblem& problem, LaneModel& model, LaneSource& source,
                           LaneSink& sink) {
  // With fewer than this, moving lanes costs less than another iteration with the rest idle.
  constexpr int kStragglers = kLanes * 5 / 8;
  // Reading the clock at every iteration would cost as much as a small model does.
  constexpr Index kRowsBetweenReports = 4096;
  const Index interval =
      problem.traits.costly ? 1 : 1 + kRowsBetweenReports / std::max(problem.rows(), problem.work);

  Verdict verdict(problem, sink);
  LevenbergMarquardt solver(problem, model, source, verdict);
  Batch fresh(problem), pool(problem);
  Index until_report = interval;
  bool going = true, started = false;
  const auto run_down_to = [&](Batch& batch, int lanes) {
    while (going && batch.live_count() > lanes) {
      solver.iterate(batch);
      if (--until_report > 0) continue;
      until_report = interval;
      going = sink.proceed(verdict.take_finished());
    }
  };
  while (going && source.fill({&fresh.index(), fresh.params, fresh.data, fresh.system})) {
    solver.start(fresh);
    if (!std::exchange(started, true)) pool.mirror(fresh);
    run_down_to(fresh, kStragglers);
    for_each_lane(to_bitset(fresh.live()), [&](int lane) {
      run_down_to(pool, kLanes - 1);
      if (going) fresh.move_lane(lane, pool, __builtin_ctz(~to_bitset(pool.live())));
    });
  }
  if (started) run_down_to(pool, 0);
  sink.proceed(verdict.take_finished());
}

}  // namespace cubafit::detail
