#pragma once

// One of many sets, as an ordinary fit. That is the last resort of the lanes, and has every check.

#include <algorithm>
#include <optional>
#include <utility>

#include "cubafit/core/fitting.hpp"
#include "cubafit/many/lane_fits.hpp"

namespace cubafit::detail::core {

inline SetProblem problem_of(const SetJob& job) {
  const Sets& sets = job.sets;
  const Shape& shape = sets.kernel->shape;
  FitRequest request = job.request;
  Parameters start = start_of(*sets.kernel, request);
  const Index points = sets.begin(sets.count);
  require(sets.y.rows == shape.n_outputs, "y has ", sets.y.rows, " outputs, but the model returns ",
          shape.n_outputs);
  require(sets.y.columns == points, "y has ", sets.y.columns, " points in all, but x gives its ",
          sets.count, " data sets ", points);
  if (sets.models.empty()) raw_points(*sets.kernel, sets.x, "x");
  const bool borrows =
      sets.starts.size() == 0 && !request.unknown.empty() && request.search != Search::never;
  return {sets, job.request, job.lessons, std::move(start), borrows};
}

class SingleFits {
 public:
  SingleFits(const Runtime& runtime, const SetProblem& shared, Workers& workers)
      : runtime_(runtime),
        shared_(shared),
        workers_(workers),
        progress_([&workers](Index /*done*/, Index /*total*/) { workers.checkpoint(); }) {}

  /// The lanes may have `reached` a point, and an `ending` there. That stands if it is as sound as
  /// a single fit asks, or like the other sets. One without a start is otherwise searched.
  [[nodiscard]] Centred fit(Index k, const Vector& reached, const Ending& ending) const {
    const auto is_like_others = [&](const FitReport& report) {
      return is_settled(report.misfit, shared_.lessons, shared_.borrows);
    };
    Centred found;
    if (ending.status != Status::failed && !failure_of([&] { found = at(k, reached, ending); })) {
      if (is_like_others(found.report) || !(shared_.borrows || found.report.looks_sick))
        return found;
      return solve(k, shared_.borrows ? Search::always : shared_.request.search, reached, 1);
    }
    found = solve(k, shared_.request.search, reached, 1);
    if (!shared_.borrows || found.report.searched || shared_.lessons.usual.empty() ||
        is_like_others(found.report))
      return found;
    return solve(k, Search::always, found.report.params.as<Vector>(), 1);
  }

  /// From its start, or else from the minima of other sets and any point that was `reached`.
  [[nodiscard]] Centred solve(Index k, Search search, const Vector& reached, int threads) const {
    return with_request(k, [&](FitRequest& request) {
      const Table& starts = shared_.sets.starts;
      request.search = search;
      request.threads = threads;
      if (starts.size() > 0) {
        const Vector own = Vector::Map(&starts.values[k * starts.rows], starts.rows);
        request.p0 = own.hasNaN() ? Table() : Table(own);
        request.unknown.clear();
      }
      if ((request.p0.size() > 0 && request.unknown.empty()) || search == Search::never) return;
      if (reached.size() > 0 && reached.allFinite()) request.borrowed.push_back(flatten(reached));
      const auto& minima = shared_.lessons.minima;
      request.borrowed.insert(request.borrowed.end(), minima.begin(), minima.end());
    });
  }

  /// At parameters that are known to be its minimum.
  [[nodiscard]] Centred at(Index k, const Vector& params, const Ending& ending) const {
    return with_request(k, [&](FitRequest& request) {
      request.p0 = params;
      request.unknown = shared_.borrows ? shared_.parameters.names : std::vector<std::string>();
      request.solved = &ending;
    });
  }

  /// Runs `work`, and returns what went wrong with it. One set never stops the others.
  template <class Work>
  [[nodiscard]] std::optional<std::string> failure_of(const Work& work) const {
    try {
      work();
      return {};
    } catch (const std::exception& error) {
      workers_.checkpoint();  // which throws again if it was the thrower
      return error.what();
    }
  }

 private:
  template <class Adjust>
  [[nodiscard]] Centred with_request(Index k, const Adjust& adjust) const {
    const FitRequest& common = shared_.request;
    Sets own = shared_.sets.take({k});
    const auto is_missing = [](double y) { return std::isnan(y); };
    const std::vector<double>& y = own.y.values;
    require(!std::all_of(y.begin(), y.end(), is_missing), "it has no values");
    require(common.omit_nan || std::none_of(y.begin(), y.end(), is_missing),
            "y has a NaN; to leave such values out, pass nan_policy='omit', or in C++ omit_nan");
    std::optional<StatedNoise> noise;
    if (own.sigma.size() > 0) noise.emplace(common.noise).values = as_stated(own.sigma);
    if (own.trials.size() > 0) (noise ? *noise : noise.emplace(common.noise)).trials = own.trials;
    FitRequest request{std::move(own.y),
                       common.p0,
                       std::move(own.scales),
                       common.parameters,
                       noise ? *noise : common.noise,
                       common.solver,
                       common.omit,
                       progress_,
                       common.search,
                       common.unknown,
                       common.seed,
                       1,
                       common.omit_nan,
                       common.loss};
    request.is_one_of_many = true;
    adjust(request);
    if (!own.models.empty()) std::tie(own.kernel, own.x) = own.models[0];
    return core::fit(runtime_, {own.kernel, std::move(own.x)}, std::move(request));
  }

  /// A level, if it is the same at all points.
  static Table as_stated(const Table& sigma) {
    const auto each = sigma.as<Matrix>();
    return each == each.col(0).replicate(1, each.cols()) ? Table(each.col(0)) : sigma;
  }

  const Runtime& runtime_;
  const SetProblem& shared_;
  Workers& workers_;
  Progress progress_;
};

}  // namespace cubafit::detail::core
