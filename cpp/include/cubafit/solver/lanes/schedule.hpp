#pragma once

// Which lanes run when. Fresh ones start together, with vector instructions throughout. Once some
// have finished, the stragglers move to a pool, which runs only when it is full, so that few lanes
// ever idle. So do the lanes that one solver hands to the next:
//
//     Gauss–Newton ─► Levenberg–Marquardt ⇄ corners
//
// No result depends on which others share the lanes.

#include <algorithm>
#include <optional>

#include "cubafit/solver/lanes/corners.hpp"
#include "cubafit/solver/lanes/gauss_newton.hpp"
#include "cubafit/solver/lanes/levenberg_marquardt.hpp"

namespace cubafit::detail {

class Schedule {
 public:
  Schedule(const LaneProblem& problem, LaneModel& model, LaneSource& source, LaneSink& sink)
      : problem_(problem),
        source_(source),
        sink_(sink),
        verdict_(problem, sink),
        equations_(problem, model, source.pull()),
        // Reading the clock at every iteration would cost as much as a small model does.
        interval_(problem.traits.costly
                      ? 1
                      : 1 + kRowsBetweenReports / std::max(problem.rows(), problem.work)) {}

  void run() {
    Batch fresh(problem_);
    const bool is_quick = GaussNewton::serves(problem_, source_);
    while (going_ && source_.fill({&fresh.index(), fresh.params, fresh.data, fresh.system,
                                   fresh.trial, &fresh.expected()})) {
      if (is_quick) {
        hurry(fresh);
      } else {
        damped().start(fresh);
        descend(fresh);
      }
    }
    while (going_ && quick_pool_ && quick_pool_->live_count() > 0) step_quickly(*quick_pool_);
    if (going_ && astray_) take_over();
    while (going_ && pool_ && pool_->live_count() > 0) step_damped(*pool_);
    if (going_ && stalled_) follow_corners();
    report();
  }

 private:
  static constexpr Index kRowsBetweenReports = 4096;
  /// With so few lanes left, moving them costs less than another iteration with the rest idle.
  static constexpr int kStragglers = kLanes * 3 / 4;

  LevenbergMarquardt& damped() {
    if (!damped_) damped_.emplace(problem_, equations_, source_, verdict_);
    return *damped_;
  }

  /// `make_room` must free a lane of the pool. Without `all_fields`, those of Gauss–Newton move.
  template <class MakeRoom>
  void pour(Batch& from, unsigned lanes, std::optional<Batch>& pool, bool all_fields,
            const MakeRoom& make_room) {
    if (lanes == 0) return;
    if (!pool) pool.emplace(problem_).mirror(from);
    unsigned taken = to_bitset(pool->live());
    for_each_lane(lanes, [&](int lane) {
      while (going_ && taken == kAllLanes) {
        make_room();
        taken = to_bitset(pool->live());
      }
      if (!going_) return;
      from.move_lane(lane, *pool, __builtin_ctz(~taken), all_fields);
      taken |= taken + 1;
    });
    from.index() = select(from_bitset(lanes), -1.0, from.index());
  }

  void hurry(Batch& batch) {
    if (!quick_) quick_.emplace(problem_, source_.tolerance, equations_, verdict_, batch);
    hand_over(batch, quick_->start(batch) & to_bitset(batch.live()));
    while (going_ && batch.live_count() > kStragglers) step_quickly(batch);
    pour(batch, to_bitset(batch.live()), quick_pool_, false, [&] { step_quickly(*quick_pool_); });
  }

  void step_quickly(Batch& batch) {
    hand_over(batch, quick_->iterate(batch));
    count_iteration();
  }

  void hand_over(Batch& batch, unsigned lanes) {
    pour(batch, lanes, astray_, false, [&] { take_over(); });
  }

  void take_over() {
    quick_->mark_origin(*astray_);
    damped().resume(*astray_);
    descend(*astray_);
  }

  void descend(Batch& batch) {
    while (going_ && batch.live_count() > kStragglers) step_damped(batch);
    pour(batch, to_bitset(batch.live()), pool_, true, [&] { step_damped(*pool_); });
  }

  void step_damped(Batch& batch) {
    pour(batch, damped().iterate(batch, true), stalled_, true, [&] { follow_corners(); });
    count_iteration();
  }

  void follow_corners() {
    constexpr int kMostCorners = 4, kEagerRounds = 2;  // a walk among more is left to the sink
    Batch& batch = *stalled_;
    if (!corners_) corners_.emplace(problem_, source_.tolerance, equations_, verdict_);
    for (int round = 0; round < kMostCorners && going_ && batch.live_count() > 0; ++round) {
      corners_->follow(batch);
      if (batch.live_count() == 0) return;
      const Pack indices = batch.index();
      unsigned again = 0;
      damped().resume(batch);
      while (going_ && batch.live_count() > 0) {
        again |= damped().iterate(batch, round < kEagerRounds);
        batch.index() = select(from_bitset(again), -1.0, batch.index());
        count_iteration();
      }
      batch.index() = select(from_bitset(again), indices, -1.0);
    }
    if (going_ && batch.live_count() > 0) corners_->follow(batch);
    if (going_) verdict_.failed(batch, batch.live());
  }

  CUBAFIT_INLINE void count_iteration() {
    if (++iterations_ % interval_ == 0) report();
  }

  void report() {
    sink_.evaluations = equations_.evaluations;
    sink_.sweeps = equations_.sweeps;
    going_ = sink_.proceed(verdict_.take_finished()) && going_;
  }

  const LaneProblem& problem_;
  LaneSource& source_;
  LaneSink& sink_;
  Verdict verdict_;
  NormalEquations equations_;
  // Each is made when it is first needed, since most small calls need few of them.
  std::optional<GaussNewton> quick_;
  std::optional<LevenbergMarquardt> damped_;
  std::optional<Corners> corners_;
  std::optional<Batch> quick_pool_, astray_, pool_, stalled_;
  Index interval_, iterations_ = 0;
  bool going_ = true;
};

/// Does the fits of a source.
inline void solve_in_lanes(const LaneProblem& problem, LaneModel& model, LaneSource& source,
                           LaneSink& sink) {
  Schedule(problem, model, source, sink).run();
}

}  // namespace cubafit::detail
