#pragma once

// The fits of a chunk of sets. The lanes keep those that are plainly sound, and leave any doubt to
// a single fit.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/many/notes.hpp"
#include "cubafit/many/sample_misfit.hpp"
#include "cubafit/many/set_lanes.hpp"
#include "cubafit/search/field.hpp"

namespace cubafit::detail {

class LaneFits {
 public:
  LaneFits(const SetProblem& shared, SetLanes& lanes, Workers& workers)
      : shared_(shared),
        lanes_(lanes),
        workers_(workers),
        free_(shared.parameters.free),
        best_(lanes.size(), lanes.problem.p),
        runaways_(lanes.size()) {
    constexpr int kIterations = 600, kAdaptiveIterations = 60;  // enough for a runaway to settle
    lanes.problem.max_iterations =
        lanes.problem.traits.adaptive ? kAdaptiveIterations : kIterations;
    lanes.problem.singular_pivot = kSingularPivot;
    best_.params.setConstant(kNaN);
    for (Index i = 0; i < lanes.size(); ++i) {
      if (lanes.counts[i] > 0) sets_.push_back(i);
    }
    if (!shared.borrows) {
      fit_from(given_starts());
    } else if (!shared.lessons.minima.empty()) {
      for (const Matrix& starts : borrowed_starts()) fit_from(starts);
    }
  }

  /// Writes the sets that are sound. The others stay `failed`, and get the best point that was
  /// found and any ending there.
  void write(SetEstimates& estimates, std::vector<Ending>& endings, Noter& noter) {
    constexpr double kTighter = 1e-2;
    constexpr int kLonger = 8;
    write_arrived(estimates, endings, noter);
    if (sets_.empty()) return;
    // A lane stops when its steps promise that it is near enough, and a few are not. Others are
    // still creeping along a valley.
    const Matrix reached = best_.params(sets_, all);
    best_.params.setConstant(kNaN);
    best_.cost.setConstant(kInfinity);
    if (!lanes_.problem.traits.adaptive) lanes_.problem.max_iterations *= kLonger;
    fit_from(reached, kTighter * kTolerance);
    write_arrived(estimates, endings, noter);
  }

 private:
  /// In σ. It leaves the parameters within a ten-thousandth of their standard errors.
  static constexpr double kTolerance = 5e-6;
  /// Of JᵀJ with a unit diagonal. The lanes may call a minimum irregular only if those of the
  /// sample were far from that.
  static constexpr double kSingularPivot = 1e-9, kSoundPivot = 1e-6;

  /// Leaves those in `sets_` that have stopped short.
  void write_arrived(SetEstimates& estimates, std::vector<Ending>& endings, Noter& noter) {
    const LaneData found = lanes_.examine(best_.params, workers_.lanes());
    const Parameters& parameters = shared_.parameters;
    const Index count = parameters.all.size();
    for (const Index i : std::exchange(sets_, {})) {
      const Index k = lanes_.members[i];
      if (!std::isfinite(best_.cost[i])) continue;
      double *params = &estimates.params[k * count], *errors = &estimates.errors[k * count];
      std::copy_n(parameters.all.data(), count, params);
      for (int j = 0; j < parameters.size(); ++j) params[free_[j]] = best_.params(i, j);
      if (best_.is_regular(i) ? !lanes_.has_arrived(found, i) : !best_.has_arrived(i))
        sets_.push_back(i);
      if (best_.is_regular(i) ? !lanes_.is_regular(found, i)
                              : shared_.lessons.least_pivot < kSoundPivot)
        continue;
      endings[k] = {best_.status[i], std::move(runaways_[i])};
      if (!best_.is_regular(i) || !is_sound(found, i)) continue;
      const double variance = lanes_.variance(found, i);
      std::fill_n(errors, count, 0.0);
      for (int j = 0; j < parameters.size(); ++j)
        errors[free_[j]] = std::sqrt(variance * found(i, Examination::kInverse + triangle(j) + j));
      estimates.sigma[k] = lanes_.sigma[i] * std::sqrt(variance);
      estimates.rss[k] = found(i, Examination::kSquares);
      estimates.status[k] = best_.status[i];
      if (best_.status[i] != Status::on_bound) continue;
      Warnings warnings;
      warn_of_bounds(parameters, best_.params.row(i), warnings);
      noter.add(k, warnings);
    }
  }

  [[nodiscard]] Matrix given_starts() const {
    const Table& own = shared_.sets.starts;
    if (own.size() == 0)
      return shared_.parameters.values().transpose().replicate(count_of(sets_), 1);
    Matrix starts(count_of(sets_), count_of(free_));
    for (Index i = 0; i < starts.rows(); ++i) {
      const Vector start =
          Vector::Map(&own.values[lanes_.members[sets_[i]] * own.rows], own.rows)(free_);
      // A single fit says what is wrong with it.
      const bool is_inside =
          start == clamped(start, shared_.parameters.lower, shared_.parameters.upper);
      starts.row(i) = is_inside ? start : Vector::Constant(start.size(), kNaN);
    }
    return starts;
  }

  [[nodiscard]] Field run(const LaneProblem& problem, const Matrix& starts,
                          double tolerance = kTolerance, Indices* runaways = nullptr) const {
    Field field(starts.rows(), starts.cols());
    ListedSource source(tolerance, starts, lanes_.data, sets_, 0, field.size());
    ListedSink sink(field.params, field.cost, field.status, workers_);
    sink.runaway_parameters = runaways;
    workers_.lanes().solve(problem, *lanes_.model, source, sink);
    workers_.checkpoint();
    return field;
  }

  /// The earlier start wins a tie, so that mirrored minima come out alike.
  void fit_from(const Matrix& starts, double tolerance = kTolerance) {
    constexpr double kLower = 1 - 1e-6;
    std::vector<Indices> runaways(starts.rows());
    const Field field = run(lanes_.problem, starts, tolerance, runaways.data());
    for (Index i = 0; i < field.size(); ++i) {
      const Index set = sets_[i];
      const double share = field.is_regular(i) && !best_.is_regular(set) ? 1 / kLower : kLower;
      if (!(field.cost[i] < share * best_.cost[set]) || !field.params.row(i).allFinite()) continue;
      best_.params.row(set) = field.params.row(i);
      best_.cost[set] = field.cost[i];
      best_.status[set] = field.status[i];
      runaways_[set] = std::move(runaways[i]);
    }
  }

  /// For each set, the few of the sample's minima that suit it best. Their linear parameters are
  /// solved for first, so the size of a signal does not matter. Under a law that would take the
  /// means out of their range.
  [[nodiscard]] std::vector<Matrix> borrowed_starts() const {
    constexpr std::size_t kTried = 3;
    const auto& minima = shared_.lessons.minima;
    const Index count = count_of(sets_);
    LaneProblem scoring = lanes_.problem;
    scoring.max_iterations = 0;
    if (scoring.weights.law.is_plain()) scoring.linear = shared_.lessons.linear;
    std::vector<Field> scored;
    for (const std::vector<double>& minimum : minima) {
      const Vector start = Vector::Map(minimum.data(), count_of(minimum))(free_);
      Field& field = scored.emplace_back(run(scoring, start.transpose().replicate(count, 1)));
      field.cost = field.cost.array().isFinite().select(field.cost, kInfinity);
    }
    std::vector<Matrix> starts(std::min(kTried, minima.size()), Matrix(count, count_of(free_)));
    Indices order = range(0, count_of(minima));
    for (Index i = 0; i < count; ++i) {
      std::partial_sort(order.begin(), order.begin() + count_of(starts), order.end(),
                        [&](Index a, Index b) {
                          return std::pair(scored[a].cost[i], a) < std::pair(scored[b].cost[i], b);
                        });
      for (Index rank = 0; rank < count_of(starts); ++rank)
        starts[rank].row(i) = scored[order[rank]].params.row(i);
    }
    return starts;
  }

  [[nodiscard]] bool is_sound(const LaneData& found, Index i) const {
    const Lessons& lessons = shared_.lessons;
    const double squares = found(i, Examination::kSquares);
    const Health health(lanes_.counts[i], lanes_.problem.p,
                        squares / found(i, Examination::kVariation),
                        found(i, Examination::kCorrelation), found(i, Examination::kAlternation));
    const Misfit misfit = health.at_level(std::sqrt(squares / health.dof));
    return !misfit.is_worthless && is_settled(misfit, lessons, shared_.borrows) &&
           !lessons.is_against_noise(shared_.sets.first + lanes_.members[i]);
  }

  const SetProblem& shared_;
  SetLanes& lanes_;
  Workers& workers_;
  const Indices& free_;
  /// Those that the lanes can read.
  Indices sets_;
  Field best_;
  std::vector<Indices> runaways_;
};

}  // namespace cubafit::detail
