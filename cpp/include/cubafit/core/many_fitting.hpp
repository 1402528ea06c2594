#pragma once

// The fits of many sets: in lanes first, and then singly for those that the lanes leave.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/core/single_fits.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

class ManyFits {
 public:
  ManyFits(const Runtime& runtime, const SetJob& job)
      : shared_(problem_of(job)),
        workers_(runtime, job.request.threads, job.request.progress),
        singles_(runtime, shared_, workers_),
        noter_(estimates.notes, job.sets.count),
        endings_(job.sets.count) {
    const Index count = job.sets.count;
    estimates.params = estimates.errors = unknown_table(shared_.parameters.all.size(), count);
    estimates.sigma = unknown_table(shared_.has_level_per_output() ? shared_.m : 1, count);
    estimates.rss = unknown_table(1, count);
    estimates.status.assign(count, Status::failed);
    workers_.expect(count);
    if (!shared_.suits_lanes() || job.request.search == Search::always) return;
    const auto chunks = shared_.chunks();
    workers_.run(count_of(chunks), job.sets.kernel->traits.thread_safe, [&](Index i) {
      const auto& [n, members] = chunks[i];
      // A functor that throws takes its neighbours with it, so they are then fitted singly.
      (void)singles_.failure_of([&, n = n, &members = members] {
        SetLanes lanes(shared_, n, members);
        LaneFits(shared_, lanes, workers_).write(estimates, endings_, noter_);
      });
      workers_.advance(
          std::count_if(members.begin(), members.end(), [&](Index k) { return !is_open(k); }));
    });
  }

  void finish() {
    Indices open;
    for (Index k = 0; k < shared_.sets.count; ++k) {
      if (is_open(k)) open.push_back(k);
    }
    workers_.run(count_of(open), shared_.is_thread_safe(), [&](Index i) {
      const Index k = open[i];
      if (const auto failure = singles_.failure_of([&] { write(k, fit_of(k).report); })) {
        view(estimates.params).col(k).setConstant(kNaN);
        noter_.add(k, {{Warning::Kind::refit, text("the fit failed: ", *failure)}});
      }
      workers_.advance(1);
    });
  }

  [[nodiscard]] Centred fit_of(Index k) {
    const Vector params = view(estimates.params).col(k);
    return is_open(k) ? singles_.fit(k, params, endings_[k]) : singles_.at(k, params, endings_[k]);
  }

  [[nodiscard]] std::optional<Centred> as_the_lanes_left(Index k) {
    if (endings_[k].status == Status::failed) return {};
    return singles_.at(k, view(estimates.params).col(k), endings_[k]);
  }

  SetEstimates estimates;

 private:
  [[nodiscard]] bool is_open(Index k) const { return estimates.status[k] == Status::failed; }

  void write(Index k, FitReport report) {
    view(estimates.params).col(k) = view(report.params);
    view(estimates.errors).col(k) = view(report.covariance).diagonal().cwiseSqrt();
    const Eigen::ArrayXd levels = report.noise.values.as<Vector>();
    if (shared_.has_level_per_output()) {
      view(estimates.sigma).col(k) = view(report.noise.values).col(0);
    } else {
      const auto present = static_cast<double>(levels.isFinite().count());
      estimates.sigma[k] = std::sqrt(levels.isFinite().select(levels.square(), 0).sum() / present);
    }
    estimates.rss[k] = report.rss;
    estimates.status[k] = report.status;
    const Lessons& lessons = shared_.lessons;
    if (is_ordinary(report.misfit, lessons) && !lessons.is_against_noise(shared_.sets.first + k)) {
      const auto first = report.warnings.begin() + report.first_against_noise;
      report.warnings.erase(first, first + report.n_against_noise);
    }
    noter_.add(k, report.warnings);
  }

  SetProblem shared_;
  Workers workers_;
  SingleFits singles_;
  Noter noter_;
  std::vector<Ending> endings_;
};

CUBAFIT_CORE SetEstimates fit_sets(const Runtime& runtime, const SetJob& job) {
  ManyFits fits(runtime, job);
  fits.finish();
  return std::move(fits.estimates);
}

CUBAFIT_CORE Centred fit_set(const Runtime& runtime, const SetJob& job) {
  return ManyFits(runtime, job).fit_of(0);
}

CUBAFIT_CORE Warning warning_of_sets(const SetWarning& about) {
  std::vector<std::string> listed = about.labels;
  const Index more = about.count - count_of(listed);
  if (more > 0) listed.push_back(text(more, " more"));
  // Only a sample has had every check of its residuals.
  const bool may_be_more = about.kind == Warning::Kind::accuracy && about.sample_speaks_for_all;
  return {about.kind, text(may_be_more ? "at least " : "", about.count, " of ", about.total,
                           " data sets (", enumerate(listed), ")",
                           about.count > 1 ? text(". In ", listed.at(0)) : "", ": ", about.words)};
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
