#pragma once

// What many sets learn from a sample of them: where minima lie, and what sound residuals look like.

#include <algorithm>
#include <optional>
#include <vector>

#include "cubafit/core/many_fitting.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

/// One from each stretch, at an uneven place, so that no pattern of a plate or an image has an
/// alias.
CUBAFIT_CORE Indices sample_of(Index count, const Kernel& kernel) {
  constexpr Index kUsual = 32, kAdaptive = 12, kCostly = 4;
  const Traits& traits = kernel.traits;
  const Index size = std::min(count, traits.costly     ? kCostly
                                     : traits.adaptive ? kAdaptive
                                                       : kUsual);
  Dice dice(0);
  Indices sample;
  for (Index i = 0; i < size; ++i) {
    const Index first = i * count / size;
    sample.push_back(first + dice.below((i + 1) * count / size - first));
  }
  return sample;
}

class Learner {
 public:
  Learner(const Runtime& runtime, const Sets& sample, const FitRequest& request)
      : shared_(problem_of({sample, request, lessons})),
        workers_(runtime, request.threads, request.progress),
        singles_(runtime, shared_, workers_),
        fits_(sample.count) {
    const Traits& traits = sample.kernel->traits;
    if (traits.costly && !shared_.borrows) return;  // it would pay for each fit twice
    const Indices rest = shared_.borrows ? search_a_few(traits) : range(0, sample.count);
    ManyFits quick(runtime, {sample, request, lessons});
    Indices doubtful;
    for (const Index k : rest) {
      std::optional<Centred> found;
      if (!shared_.borrows) (void)singles_.failure_of([&] { found = quick.as_the_lanes_left(k); });
      if (found && !found->report.looks_sick) {
        keep(k, std::move(*found));
      } else {
        doubtful.push_back(k);
      }
    }
    // A few are chance, and would only cost their searches.
    constexpr Index kOneIn = 8;
    if (kOneIn * count_of(doubtful) <= count_of(rest)) doubtful.clear();
    workers_.run(count_of(doubtful), shared_.is_thread_safe(), [&](Index i) {
      (void)singles_.failure_of([&] { keep(doubtful[i], quick.fit_of(doubtful[i])); });
    });
    sum_up();
  }

  /// `against_noise` has places in the sample.
  Lessons lessons;

 private:
  void keep(Index k, Centred found) {
    const FitReport& report = found.report;
    if (!report.in_doubt && report.status <= Status::on_bound) fits_[k] = std::move(found);
  }

  /// Each starts from the minima before it, which win ties, so that mirrored minima come out alike.
  /// Returns the others.
  Indices search_a_few(const Traits& traits) {
    constexpr std::size_t kSearched = 5, kSearchedIfDear = 2;
    const std::size_t wanted = traits.costly || traits.adaptive ? kSearchedIfDear : kSearched;
    Indices order = range(0, count_of(fits_));
    std::sort(order.begin(), order.end(),
              [](std::uint64_t a, std::uint64_t b) { return a * kGolden < b * kGolden; });
    auto next = order.begin();
    for (; next != order.end() && lessons.minima.size() < wanted; ++next) {
      // A simulator is spared what it can be, as in a single fit.
      const Search search = traits.costly ? Search::automatic : Search::always;
      (void)singles_.failure_of(
          [&] { keep(*next, singles_.solve(*next, search, {}, workers_.threads())); });
      workers_.checkpoint();
      sum_up();
    }
    return {next, order.end()};
  }

  void sum_up() {
    constexpr std::size_t kMostMinima = 16;
    // A sound set speaks against its noise once in two hundred, so with two in forty it is no
    // chance. If nearly all do, that is what is usual.
    constexpr Index kOneIsEnough = 4, kNearlyAll = 4;
    Indices sound, against;
    for (Index k = 0; k < count_of(fits_); ++k) {
      if (fits_[k]) (fits_[k]->report.n_against_noise > 0 ? against : sound).push_back(k);
    }
    lessons = {};
    if (against.size() > 1 || count_of(fits_) <= kOneIsEnough) lessons.against_noise = against;
    if (kNearlyAll * count_of(sound) < count_of(against))
      sound.insert(sound.end(), against.begin(), against.end());
    for (const Index k : sound) {
      const FitReport& report = fits_[k]->report;
      Misfit& usual = lessons.usual.empty() ? lessons.usual.emplace_back() : lessons.usual[0];
      usual = {std::max(usual.level, report.misfit.level),
               std::max(usual.unexplained, report.misfit.unexplained),
               std::max(usual.smoothness, report.misfit.smoothness)};
      lessons.least_level = std::min(lessons.least_level, report.misfit.level);
      const Vector& values = fits_[k]->refitter->experiment.linear.svd.values;
      lessons.least_pivot = std::min(lessons.least_pivot, square(values.minCoeff()));
      if (lessons.minima.size() < kMostMinima) lessons.minima.push_back(report.params.values);
      if (lessons.linear.empty()) lessons.linear = report.linear;
    }
    if (shared_.sets.kernel->traits.adaptive) choose_effort(sound);
  }

  /// Tighter than any of them needed, since other sets may have less noise.
  void choose_effort(const Indices& sound) {
    constexpr double kTighter = 3;
    Effort& effort = lessons.effort = {Effort::kUsual, 1, Effort::kLeast, 0};
    for (const Index k : sound) {
      const Curve& curve = fits_[k]->refitter->experiment.curve;
      effort.tolerance = std::min(effort.tolerance, curve.effort().tolerance / kTighter);
      effort.most_steps = std::max(effort.most_steps, curve.effort().most_steps);
    }
    for (const Index k : sound) {
      const Curve& curve = fits_[k]->refitter->experiment.curve;
      const double error = curve.integration_error().norm() / std::sqrt(curve.rows());
      lessons.integration_error =
          std::max(lessons.integration_error, error * effort.tolerance / curve.effort().tolerance);
    }
  }

  SetProblem shared_;
  Workers workers_;
  SingleFits singles_;
  /// Those that reached a regular minimum without doubt.
  std::vector<std::optional<Centred>> fits_;
};

CUBAFIT_CORE Lessons learn(const Runtime& runtime, const Sets& sample, const Indices& numbers,
                           const FitRequest& request) {
  Lessons lessons = Learner(runtime, sample, request).lessons;
  for (Index& k : lessons.against_noise) k = numbers.at(k);
  return lessons;
}

CUBAFIT_CORE std::string pack(const Lessons& lessons) { return Packer::pack(lessons); }

CUBAFIT_CORE Lessons unpack_lessons(const std::string& bytes) {
  Lessons lessons;
  Unpacker::unpack(bytes, lessons);
  return lessons;
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
