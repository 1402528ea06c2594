#pragma once

// The fits of a chunk of sets. The lanes keep those that are plainly sound, and leave any doubt to a
// single fit.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/many/notes.hpp"
#include "cubafit/many/set_lanes.hpp"
#include "cubafit/search/field.hpp"

namespace cubafit::detail {

/// A test that one sound fit in some hundreds fails would fire in every batch, and each alarm costs
/// a search. So a set is suspected only if its residuals are also unlike those of the sample.
inline bool is_ordinary(const Misfit& misfit, const Lessons& lessons) {
  // A minimum that the data reject, and a gross outlier, raise the level by more than this.
  constexpr double kMargin = 1.3;
  // In standard deviations: beyond chance even among a hundred thousand sets.
  constexpr double kSmooth = 4.5;
  if (lessons.usual.empty()) return false;
  const Misfit& usual = lessons.usual[0];
  return misfit.level <= kMargin * usual.level &&
         misfit.unexplained <= square(kMargin) * usual.unexplained &&
         misfit.smoothness <= std::max(kSmooth, usual.smoothness + 1);
}

class LaneFits {
 public:
  LaneFits(const SetProblem& shared, SetLanes& lanes, Workers& workers)
      : shared_(shared),
        lanes_(lanes),
        workers_(workers),
        free_(shared.parameters.free),
        best_(lanes.size(), lanes.problem.p) {
    constexpr int kIterations = 60;  // a sound fit has long ended by then
    lanes.problem.max_iterations = kIterations;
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

  /// Writes the sets that are sound. The others stay `failed`, and get the best point that was found.
  void write(SetEstimates& estimates, Noter& noter) const {
    const LaneData found = lanes_.examine(best_.params, workers_.lanes());
    const Parameters& parameters = shared_.parameters;
    const Index count = parameters.all.size();
    for (const Index i : sets_) {
      const Index k = lanes_.members[i];
      if (!std::isfinite(best_.cost[i])) continue;
      double *params = &estimates.params[k * count], *errors = &estimates.errors[k * count];
      std::copy_n(parameters.all.data(), count, params);
      for (int j = 0; j < parameters.size(); ++j) params[free_[j]] = best_.params(i, j);
      if (!best_.is_regular(i) || !lanes_.is_regular(found, i) || !is_sound(found, i)) continue;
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

 private:
  /// In σ. It leaves the parameters within a ten-thousandth of their standard errors.
  static constexpr double kTolerance = 1e-5;

  [[nodiscard]] Matrix given_starts() const {
    const Table& own = shared_.sets.starts;
    if (own.size() == 0) return shared_.parameters.values().transpose().replicate(count_of(sets_), 1);
    Matrix starts(count_of(sets_), count_of(free_));
    for (Index i = 0; i < starts.rows(); ++i) {
      const Vector start = Vector::Map(&own.values[lanes_.members[sets_[i]] * own.rows], own.rows)(free_);
      // A single fit says what is wrong with it.
      const bool is_inside = start == clamped(start, shared_.parameters.lower, shared_.parameters.upper);
      starts.row(i) = is_inside ? start : Vector::Constant(start.size(), kNaN);
    }
    return starts;
  }

  [[nodiscard]] Field run(const LaneProblem& problem, const Matrix& starts) const {
    Field field(starts.rows(), starts.cols());
    ListedSource source(kTolerance, starts, lanes_.data, sets_, 0, field.size());
    ListedSink sink(field.params, field.cost, field.status, workers_);
    workers_.lanes().solve(problem, *lanes_.model, source, sink);
    workers_.checkpoint();
    return field;
  }

  /// The earlier start wins a tie, so that mirrored minima come out alike.
  void fit_from(const Matrix& starts) {
    constexpr double kLower = 1 - 1e-6;
    const Field field = run(lanes_.problem, starts);
    for (Index i = 0; i < field.size(); ++i) {
      const Index set = sets_[i];
      const double share = field.is_regular(i) && !best_.is_regular(set) ? 1 / kLower : kLower;
      if (!(field.cost[i] < share * best_.cost[set]) || !field.params.row(i).allFinite()) continue;
      best_.params.row(set) = field.params.row(i);
      best_.cost[set] = field.cost[i];
      best_.status[set] = field.status[i];
    }
  }

  /// For each set, the few of the sample's minima that suit it best. Their linear parameters are
  /// solved for first, so the size of a signal does not matter. Under a law that would take the means
  /// out of their range.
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
    const Health health(lanes_.counts[i], lanes_.problem.p, squares / found(i, Examination::kVariation),
                        found(i, Examination::kCorrelation), found(i, Examination::kAlternation));
    const Misfit misfit{std::sqrt(squares / health.dof), health.unexplained, health.smoothness()};
    // A weak signal has many minima. Only a start that was given chooses among them.
    return is_ordinary(misfit, lessons) && !health.is_worthless() && !health.is_wavy() &&
           !(shared_.borrows && health.is_weak()) &&
           !lessons.is_against_noise(shared_.sets.first + lanes_.members[i]);
  }

  const SetProblem& shared_;
  SetLanes& lanes_;
  Workers& workers_;
  const Indices& free_;
  /// Those that the lanes can read.
  Indices sets_;
  Field best_;
};

}  // namespace cubafit::detail
