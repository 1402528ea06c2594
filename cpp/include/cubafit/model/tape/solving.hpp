#pragma once

// The `solve` instructions: they hand an equation's programs to its solver, point by point or
// trajectory by trajectory.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "cubafit/model/equations/system_root.hpp"
#include "cubafit/model/equations/trajectory.hpp"
#include "cubafit/model/tape/applying.hpp"

namespace cubafit::detail {

class ProgramBody final : public Body {
 public:
  ProgramBody(const Program& program, Run& run) : interpreter_(program, 1, run) {
    variables = interpreter_.variables();
    for (std::size_t k = 0; k < program.results.size(); ++k)
      results.push_back(interpreter_.result(static_cast<Index>(k)));
  }

  void load(const Pack* inputs) override { interpreter_.load(inputs); }
  void run(const PackFlags& live) override {
    interpreter_.live = live;
    interpreter_.run_function();
  }

 private:
  Interpreter interpreter_;
};

class EquationSolving : public Solving {
 protected:
  EquationSolving(const Program::Solve& solve, Run& run)
      : equation_(*solve.equation), slots_(solve.slots), run_(run), given_(solve.inputs.size()) {}

  Body& body(const Program& program) { return bodies_.emplace_back(program, run_); }

  /// Gives the functions their inputs, from pack i of the tile.
  void load(Index i) {
    for (std::size_t k = 0; k < given_.size(); ++k) given_[k] = input(k, i);
    load_given();
  }
  void load_given() {
    for (Body& each : bodies_) each.load(given_.data());
  }

  void store(Index i, const std::vector<Pack>& solution) {
    for (std::size_t k = 0; k < slots_.size(); ++k) outputs[k][i] = solution[slots_[k]];
  }

  const CompiledEquation& equation_;
  const std::vector<int>& slots_;
  Run& run_;
  std::vector<Pack> given_;

 private:
  std::deque<ProgramBody> bodies_;
};

class RootFinding final : public EquationSolving {
 public:
  RootFinding(const Program::Solve& solve, Run& run)
      : EquationSolving(solve, run),
        n_(equation_.n),
        setup_(body(equation_.setup)),
        function_(body(equation_.function)),
        jacobian_{&body(equation_.newton), n_, equation_.pattern},
        scalar_(*jacobian_.body),
        system_(jacobian_),
        matrix_(jacobian_),
        solution_(n_ * (1 + equation_.directions)) {}

  void run(Index count, const PackFlags& live) override {
    constexpr Index kRowsOfUnknown = 8;
    for (Index i = 0; i < count; ++i) {
      load(i);
      run_.count(live, kRowsOfUnknown * n_);
      const PackFlags found = solve(live);
      if (equation_.directions > 0) differentiate(found);
      if (any(live & ~found)) complain(first_lane(live & ~found));
      for (Pack& slot : solution_) blend(~found, kNaN, slot);
      store(i, solution_);
    }
  }

 private:
  PackFlags solve(const PackFlags& live) {
    for (int k = 0; k < n_; ++k) solution_[k] = setup_[k];
    if (n_ > 1) return system_.solve(solution_, live);
    solution_[0] = scalar_.solve(setup_[0], setup_[1], setup_[2], live);
    return live & are_finite(solution_[0]);
  }

  /// A direction that moves no residual moves no root, even where the Jacobian is singular.
  void differentiate(const PackFlags& found) {
    jacobian_.body->run(solution_.data(), n_, found);
    matrix_.factor(found);
    function_.run(solution_.data(), n_, found);
    for (std::size_t first = n_; first < solution_.size(); first += n_) {
      Pack moved = 0.0;
      for (int k = 0; k < n_; ++k) moved += magnitude(*function_.results[first + k]);
      matrix_.undo(function_, static_cast<Index>(first), &solution_[first]);
      for (int k = 0; k < n_; ++k) blend(moved <= 0.0, 0.0, solution_[first + k]);
    }
  }

  void complain(int lane) {
    const double low = setup_[n_][lane], high = setup_[n_ + 1][lane];
    if (std::isnan(low)) {
      run_.complain(equation_.depth, "root finds no solution from its guess");
    } else {
      run_.complain(equation_.depth, "root finds no solution between ", low, " and ", high,
                    ", where the residual must be continuous and change its sign");
    }
  }

  int n_;
  Body &setup_, &function_;
  Jacobian jacobian_;
  ScalarRoot scalar_;
  SystemRoot system_;
  NewtonMatrix matrix_;
  std::vector<Pack> solution_;
};

/// Points whose columns agree, as far as the equation reads them, share a trajectory. A *site* is a
/// pack of the tile or, `by_point`, one of its lanes; sixteen trajectories then run side by side.
class Integrating final : public EquationSolving {
 public:
  Integrating(const Program::Solve& solve, Run& run, bool by_point)
      : EquationSolving(solve, run), by_point_(by_point), trajectory_(problem(), slots_, run) {}

  void run(Index count, const PackFlags& live) override {
    if (!any(live)) return;
    lane_ = first_lane(live);
    group(by_point_ ? count * kLanes : count);
    const auto groups = static_cast<Index>(starts_.size()) - 1;
    for (Index g = 0; g < groups; g += by_point_ ? kLanes : 1) {
      if (by_point_) {
        run_side_by_side(g, static_cast<int>(std::min<Index>(kLanes, groups - g)));
      } else {
        run_alone(starts_[g], starts_[g + 1], live);
      }
    }
  }

 private:
  InitialValueProblem problem() {
    const CompiledEquation& equation = equation_;
    auto next = body(equation.setup).results.cbegin();
    const auto take = [&](Index count) {
      next += count;
      return std::vector<const Pack*>(next - count, next);
    };
    InitialValueProblem problem{equation.n,
                                equation.directions,
                                equation.depth,
                                equation.stiffness,
                                equation.tolerance,
                                equation.reads_time,
                                take(equation.n * (1 + equation.directions)),
                                take(equation.n),
                                take(equation.directions),
                                {},
                                {},
                                &body(equation.function),
                                &body(equation.sides),
                                &body(equation.delays),
                                &body(equation.curves),
                                {&body(equation.newton), 0, equation.pattern}};
    const auto count = static_cast<Index>(equation.stops.size());
    for (Index k = 0; k < count; ++k) {
      const CompiledEquation::Stop& from = equation.stops[k];
      Stop& stop = k == 0 ? problem.start : problem.stops.emplace_back();
      for (int j = 0; j <= equation.directions; ++j) stop.time.push_back(next[j * count + k]);
      stop.moves = from.moves;
      if (from.repeats != kNone) stop.repeats = &run_.tape->tables[from.repeats];
      if (!from.change.results.empty()) stop.change = &body(from.change);
    }
    return problem;
  }

  [[nodiscard]] double at(std::size_t k, Index site) const {
    return by_point_ ? input(k, site / kLanes)[static_cast<int>(site % kLanes)]
                     : input(k, site)[lane_];
  }

  /// By their bits, for a column may hold NaN.
  [[nodiscard]] int compare_keys(Index a, Index b) const {
    for (int k = 1; k <= equation_.n_keys; ++k) {
      const auto first = __builtin_bit_cast(std::uint64_t, at(k, a)),
                 second = __builtin_bit_cast(std::uint64_t, at(k, b));
      if (first != second) return first < second ? -1 : 1;
    }
    return 0;
  }

  /// Puts the sites in order of trajectory and time. The last order usually still holds.
  void group(Index sites) {
    if (static_cast<Index>(order_.size()) != sites) {
      order_.resize(sites);
      std::iota(order_.begin(), order_.end(), 0);
    }
    const auto precedes = [&](Index a, Index b) {
      const int sign = compare_keys(a, b);
      return sign != 0 ? sign < 0
                       : at(0, a) < at(0, b) || (std::isnan(at(0, b)) && !std::isnan(at(0, a)));
    };
    if (!std::is_sorted(order_.begin(), order_.end(), precedes))
      std::sort(order_.begin(), order_.end(), precedes);
    starts_.assign(1, 0);
    for (Index i = 1; i <= sites; ++i) {
      if (i == sites || compare_keys(order_[i - 1], order_[i]) != 0) starts_.push_back(i);
    }
  }

  void run_alone(Index first, Index end, const PackFlags& live) {
    Readings& readings = trajectory_.readings();
    load(order_[first]);
    readings.times.resize(end - first);
    for (Index i = first; i < end; ++i) readings.times[i - first] = input(0, order_[i]);
    trajectory_.run(live);
    const Pack* value = readings.values.data();
    for (Index i = first; i < end; ++i) {
      for (Pack* output : outputs) output[order_[i]] = *value++;
    }
  }

  /// Idle lanes repeat the last trajectory, and short ones their last time.
  void run_side_by_side(Index first_group, int count) {
    Readings& readings = trajectory_.readings();
    const Index* const starts = &starts_[first_group];
    Index longest = 0;
    for (int g = 0; g < count; ++g) longest = std::max(longest, starts[g + 1] - starts[g]);
    readings.times.resize(longest);
    for (int lane = 0; lane < kLanes; ++lane) {
      const int g = std::min(lane, count - 1);
      for (std::size_t k = 0; k < given_.size(); ++k) given_[k][lane] = at(k, order_[starts[g]]);
      for (Index i = 0; i < longest; ++i)
        readings.times[i][lane] = at(0, order_[std::min(starts[g] + i, starts[g + 1] - 1)]);
    }
    load_given();
    trajectory_.run(lane_numbers() < count);
    for (int g = 0; g < count; ++g) {
      const Pack* value = readings.values.data();
      for (Index i = starts[g]; i < starts[g + 1]; ++i) {
        const Index site = order_[i];
        for (Pack* output : outputs)
          output[site / kLanes][static_cast<int>(site % kLanes)] = (*value++)[g];
      }
    }
  }

  bool by_point_;
  Trajectory trajectory_;
  int lane_ = 0;
  /// The sites, and where each trajectory starts among them.
  std::vector<Index> order_, starts_;
};

inline std::unique_ptr<Solving> solving_for(const Program::Solve& solve, Run& run, bool by_point) {
  if (!solve.equation) {
    const Routine& routine = run.tape->routines[solve.routine];
    if (routine.kind == Routine::Kind::faddeeva)
      return std::make_unique<ApplyingFaddeeva>(routine, solve.slots, run);
    return std::make_unique<Applying>(routine, solve.slots, run);
  }
  if (solve.equation->kind == EquationKind::root) return std::make_unique<RootFinding>(solve, run);
  return std::make_unique<Integrating>(solve, run, by_point);
}

}  // namespace cubafit::detail
