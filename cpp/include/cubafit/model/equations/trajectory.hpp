#pragma once

// One integration in each lane, from its start to its last reading. Lanes begin with the explicit
// method. Those that prove stiff wait for the others to end, and then go on with the stiff one.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/model/equations/radau.hpp"
#include "cubafit/model/equations/readings.hpp"
#include "cubafit/model/equations/switches.hpp"
#include "cubafit/model/equations/tsitouras.hpp"

namespace cubafit::detail {

struct InitialValueProblem {
  int n, directions, depth;
  Stiffness stiffness;
  /// The stated relative tolerance, or NaN.
  double tolerance;
  bool reads_time;
  /// The first state with its derivatives, each state's stated absolute tolerance or NaN, and the
  /// parameter of each direction.
  std::vector<const Pack*> initial, absolute, parameters;
  Stop start;
  std::vector<Stop> stops;
  Body *rhs, *sides, *delays, *curves;
  Jacobian jacobian;
};

class Trajectory {
 public:
  Trajectory(InitialValueProblem problem, const std::vector<int>& slots, Workshop& workshop)
      : problem_(std::move(problem)),
        workshop_(workshop),
        flow_(problem_.n, problem_.directions, *problem_.rhs),
        readings_(flow_, slots),
        stops_(flow_, problem_.stops),
        switches_(flow_, *problem_.sides, *problem_.delays, *problem_.curves),
        tsitouras_(flow_) {}

  /// Its times are to be set before `run`, which gives its values: NaN where a lane has failed.
  Readings& readings() { return readings_; }

  void run(const PackFlags& live) {
    start(live);
    if (problem_.stiffness != Stiffness::stiff) going_ = march(tsitouras_);
    if (any(going_)) {
      if (!radau_) radau_.emplace(flow_, problem_.jacobian);
      radau_->forget(every_lane());
      readings_.rewind();
      march(*radau_);
    }
    for_each_lane(to_bitset(live), [&](int lane) {
      workshop_.labour.steps = std::max(workshop_.labour.steps, static_cast<Index>(steps_[lane]));
    });
  }

 private:
  void start(const PackFlags& live) {
    const Effort& effort = workshop_.effort;
    for (int slot = 0; slot < flow_.size; ++slot) flow_.state[slot] = *problem_.initial[slot];
    for (int i = 0; i < flow_.n; ++i) flow_.absolute[i] = effort.tightening * *problem_.absolute[i];
    for (int j = 0; j < flow_.directions; ++j) flow_.sizes[j] = magnitude(*problem_.parameters[j]);
    flow_.start(std::isnan(problem_.tolerance)
                    ? effort.tolerance
                    : std::max(problem_.tolerance * effort.tightening, effort.least));
    flow_.origin = *problem_.start.time[0];
    flow_.elapsed = steps_ = stiff_steps_ = 0.0;
    most_steps_ = static_cast<double>(effort.most_steps);
    end_ = readings_.start(live);
    span_ = end_ - flow_.origin;
    per_span_ = reciprocal(span_);
    switches_.start(span_);
    h_ = span_;
    growth_ = kMostGrowth;
    going_ = live & (span_ >= 0.0);

    for (std::size_t i = 0; workshop_.explains && i < readings_.times.size(); ++i) {
      const Pack& time = readings_.times[i];
      const PackFlags early = live & (time < flow_.origin);
      if (!any(early)) continue;
      workshop_.complain(problem_.depth, "integrate: the time ", time[first_lane(early)],
                         " is before t0 = ", flow_.origin[first_lane(early)]);
    }
    Pack when;
    if (const PackFlags early = going_ & stops_.start(when); any(early)) {
      workshop_.complain(
          problem_.depth, "integrate: the jump at ", when[first_lane(early)],
          std::isnan(when[first_lane(early)]) ? " is not after t0 = " : " is before t0 = ",
          flow_.origin[first_lane(early)]);
      going_ = going_ & ~early;
    }
    if (problem_.start.moves) stops_.shift(problem_.start, going_, beside(flow_.origin, 1), -1);
    flow_.note_sizes();
    constexpr int kLooks = 12;
    constexpr double kUneven = 0.6180339887498949;  // meets no period again
    for (int look = 1; problem_.reads_time && look <= kLooks; ++look)
      look_ahead(flow_.origin + std::fmod(kUneven * look, 1) * span_, going_);
    arrive(going_, every_lane());
  }

  /// States that are all zero give no size by which to judge the rounding of their input. What it
  /// would do at another time does.
  void look_ahead(const Pack& time, PackFlags lanes) {
    constexpr double kOfSpan = 0.1;
    lanes = lanes & (flow_.largest() <= 0.0);
    if (!any(lanes)) return;
    Flow::call(flow_.rhs, time, flow_.state, lanes);
    for (int i = 0; i < flow_.n; ++i) {
      const Pack change = finite_or_zero(kOfSpan * span_ * magnitude(flow_.rhs[i]));
      blend(lanes, larger(flow_.expected, change), flow_.expected);
    }
  }

  /// For lanes at their origin. Those that are `fresh` have no step size to go by.
  void arrive(const PackFlags& lanes, PackFlags fresh) {
    constexpr double kStepsForAStop = 20;
    fresh = fresh | stops_.pass(lanes);
    stop_ = smaller(end_, stops_.next());
    flow_.earliest = beside(flow_.origin, 1);
    flow_.latest = larger(beside(stop_, -1), flow_.earliest);
    most_steps_ += select(lanes, kStepsForAStop, 0.0);
    restart(lanes, fresh);
    readings_.read_at_origin(lanes);
    going_ = going_ & ~(lanes & (flow_.origin >= end_));
  }

  /// For lanes whose slope has just changed.
  void restart(const PackFlags& lanes, const PackFlags& fresh) {
    // Of the time in which a state would change by its own size, and of the whole.
    constexpr double kOfTurnover = 0.05, kOfSpan = 0.02;
    Flow::call(flow_.rhs, flow_.time_after(0.0), flow_.state, lanes);
    Pack sum = 0.0, h = kOfSpan * span_;
    for (int slot = 0; slot < flow_.size; ++slot) blend(lanes, flow_.rhs[slot], flow_.slope[slot]);
    for (int i = 0; i < flow_.n; ++i) {
      sum += 0.0 * flow_.state[i] + 0.0 * flow_.slope[i];
      const Pack turnover = magnitude(flow_.state[i] * reciprocal(flow_.slope[i]));
      h = select(turnover > kEpsilon * span_, smaller(h, kOfTurnover * turnover), h);
    }
    blend(lanes & fresh, smaller(h_, h), h_);
    fail(lanes & ~are_finite(sum) & (flow_.origin < end_),
         "the state or its slope is NaN or infinite");
    flow_.note_sizes();
    if (!switches_.empty()) switches_.look(lanes);
    if (radau_) radau_->forget(lanes);
  }

  /// Takes steps until no lane goes on. Returns those that the explicit method has left as stiff.
  PackFlags march(Stepper& stepper) {
    // The cost of a step for each state, in rows of a plain model.
    constexpr Index kExplicitRows = 8, kStiffRows = 40;
    const bool is_explicit = &stepper == &tsitouras_;
    PackFlags stiff{};
    while (any(going_)) {
      workshop_.count(going_, flow_.n * (is_explicit ? kExplicitRows : kStiffRows));
      readings_.leave_behind(going_);
      const Pack left = (stop_ - flow_.origin) - flow_.elapsed, h = step_within(left);
      const Pack error = stepper.attempt(h, going_);
      PackFlags accepted = going_ & (error <= 1.0), crossing{}, too_far{};
      if (!switches_.empty()) {
        const Switches::Flips flips = switches_.judge(h, going_ & stays_finite());
        crossing = flips.crossing;
        too_far = flips.too_far;
        look_ahead(flow_.time_after(h), too_far);
        if (any(crossing)) switches_.correct(h, crossing);
      }
      if (const PackFlags rejected = going_ & ~accepted & ~crossing & ~too_far; any(rejected))
        accepted = accepted | excuse(rejected, h, error);
      accepted = (accepted & ~too_far) | crossing;
      resize(stepper.factor_for(error), h, accepted, going_ & ~too_far & ~crossing);
      if (is_explicit && problem_.stiffness == Stiffness::automatic) count_stiff(h, accepted);
      take(stepper, h, accepted, h >= left, crossing);
      count_step(h, is_explicit);
      const PackFlags leaving = going_ & is_stiff();
      stiff = stiff | leaving;
      going_ = going_ & ~leaving;
      blend(leaving, 0.0, stiff_steps_);
    }
    return stiff;
  }

  [[nodiscard]] Pack step_within(const Pack& left) const {
    // A system at rest would stride across any pulse of its input. This finds those that last a
    // fiftieth of the time.
    constexpr double kOfSpan = 1. / 24;
    constexpr double kStretch = 1.05;  // rather than leave a sliver before the stop
    Pack h = problem_.reads_time ? smaller(h_, kOfSpan * span_) : h_;
    h = larger(h, 2 * kEpsilon * flow_.elapsed);  // or the time would stand still
    h = select(kStretch * h >= left, left, h);
    return select(going_, switches_.empty() ? h : switches_.limit(h), 0.0);
  }

  [[nodiscard]] PackFlags stays_finite() const {
    Pack sum = 0.0;
    for (int i = 0; i < flow_.n; ++i) sum += 0.0 * flow_.next[i];
    return are_finite(sum);
  }

  /// A state that leaves zero as a power of time has the same relative error in any step, however
  /// short. Returns the rejected lanes whose step is too short to matter, and fails those that can
  /// take no shorter one.
  PackFlags excuse(const PackFlags& rejected, const Pack& h, const Pack& error) {
    constexpr double kRoundings = 16, kShortest = 1e-200;
    const PackFlags shortest = rejected & (h <= kRoundings * kEpsilon * flow_.elapsed + kShortest);
    const PackFlags from_zero =
        rejected & (flow_.largest() <= 0.0) & (h <= flow_.tolerance * span_);
    if (!any(shortest | from_zero)) return {};
    Pack change = 0.0, first_slope = 0.0;
    for (int i = 0; i < flow_.n; ++i) {
      change = larger(change, magnitude(flow_.next[i] - flow_.state[i]));
      first_slope = larger(first_slope, magnitude(flow_.slope[i]));
    }
    const PackFlags excused =
        (error < kInfinity) &
        ((from_zero & (h * first_slope <= 2.0 * change)) |
         (shortest & (change <= flow_.tolerance * larger(flow_.largest(), flow_.expected))));
    fail(shortest & ~excused, "the solution blows up, or leaves the range where rhs is defined");
    return excused;
  }

  /// A step that a stop or a switch has cut short is no reason for a shorter one.
  void resize(const Pack& factor, const Pack& h, const PackFlags& accepted,
              const PackFlags& lanes) {
    constexpr double kSafety = 0.85, kMostShrinkage = 0.2;
    const Pack wanted = h * smaller(larger(kSafety * factor, kMostShrinkage), growth_);
    blend(lanes, select(accepted & (h < h_) & (wanted >= h), larger(wanted, h_), wanted), h_);
    blend(lanes, select(accepted, kMostGrowth, 1.0), growth_);
  }

  void take(Stepper& stepper, const Pack& h, const PackFlags& lanes, const PackFlags& reaches,
            const PackFlags& crossing) {
    if (!any(lanes)) return;
    const Pack end = select(reaches, stop_ - flow_.origin, flow_.elapsed + h);
    readings_.read_step(stepper, h, end, lanes);
    stepper.accept(lanes, h);
    blend(lanes, flow_.next.data(), flow_.state.data(), flow_.size);
    blend(lanes, flow_.next_slope.data(), flow_.slope.data(), flow_.size);
    blend(lanes, end, flow_.elapsed);
    flow_.note_sizes();
    if (any(crossing)) restart(crossing, crossing);
    const PackFlags arrived = lanes & reaches;
    if (!any(arrived)) return;
    going_ = going_ & ~(arrived & (stops_.next() > end_));
    if (!any(arrived & going_)) return;
    blend(arrived, stop_, flow_.origin);
    blend(arrived, 0.0, flow_.elapsed);
    arrive(arrived & going_, {});
  }

  void count_stiff(const Pack& h, const PackFlags& accepted) {
    const Pack count = select(tsitouras_.felt_stiff(h), stiff_steps_ + 1.0, 0.5 * stiff_steps_);
    blend(accepted, count, stiff_steps_);
  }

  /// Stability has limited several steps in a row, and the rest would cost more than the stiff
  /// method's hundred or so, each of which is worth four.
  [[nodiscard]] PackFlags is_stiff() const {
    constexpr double kInARow = 6, kWorthwhile = 300;
    return (stiff_steps_ >= kInARow) & (kWorthwhile * h_ < (end_ - flow_.origin) - flow_.elapsed);
  }

  void count_step(const Pack& h, bool is_explicit) {
    flow_.relax(h * per_span_, going_);
    steps_ += select(going_, 1.0, 0.0);
    fail(going_ & (steps_ > most_steps_),
         is_explicit && problem_.stiffness == Stiffness::not_stiff
             ? "it needs too many steps; it may be stiff"
             : "it needs too many steps; it may oscillate very fast, or chatter at a threshold, "
               "which a smooth switch cures");
  }

  CUBAFIT_INLINE void fail(const PackFlags& lanes, const char* cause) {
    if (!any(lanes)) return;
    going_ = going_ & ~lanes;
    const int lane = first_lane(lanes);
    workshop_.complain(problem_.depth,
                       "integrate stops at t = ", flow_.origin[lane] + flow_.elapsed[lane], ": ",
                       cause);
  }

  static constexpr double kMostGrowth = 8;

  InitialValueProblem problem_;
  Workshop& workshop_;
  Flow flow_;
  Readings readings_;
  Stops stops_;
  Switches switches_;
  Tsitouras tsitouras_;
  std::optional<Radau> radau_;
  PackFlags going_{};
  /// The last reading, the time to it from the start and its inverse, and the next stop.
  Pack end_, span_, per_span_, stop_;
  /// The step that the error allows, and the most by which the next may exceed it.
  Pack h_, growth_;
  Pack steps_, most_steps_, stiff_steps_;
};

}  // namespace cubafit::detail
