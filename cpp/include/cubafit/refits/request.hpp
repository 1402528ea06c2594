#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/refits/options.hpp"
#include "cubafit/refits/refitter.hpp"
#include "cubafit/support/bytes.hpp"

namespace cubafit::detail {

/// One call of a method: its options, its threads, and where its refits come from.
class Request {
 public:
  /// The fewest refits that `automatic` can sample with.
  static constexpr Index kLeastBudget = 128;

  Request(const Refitter& shared, const Options& chosen)
      : refitter(shared),
        experiment(shared.experiment),
        options(chosen),
        workers(experiment.runtime, options.threads, options.progress) {
    check(options);
  }

  /// It throws OverBudget after so many evaluations. What other calls have refitted is not reused,
  /// so that its answer does not depend on them.
  Request(const Refitter& shared, const Options& chosen, Index budget) : Request(shared, chosen) {
    workers.limit_to(budget);
    own_cache_ = std::make_unique<RefitCache>();
  }

  static void check(const Options& options) {
    require(options.rtol > 0 && options.rtol < 1, "rtol is ", options.rtol,
            "; it must be between 0 and 1");
    require(options.threads >= 0 && options.threads <= kMaxThreads, "threads is ", options.threads,
            "; it must be between 1 and ", kMaxThreads);
    require(options.max_refits.value_or(kLeastBudget) >= kLeastBudget, "max_refits is ",
            options.max_refits.value_or(0), "; it must be at least ", kLeastBudget);
  }

  [[nodiscard]] const Traits& traits() const { return experiment.curve.traits(); }
  /// Why the model gave NaN in refits, as the end of a message.
  [[nodiscard]] std::string complaint() const { return experiment.curve.kernel().complaint(); }

  /// Passes on a simulation's refits in blocks of a fixed size, so that memory is flat. `visit`
  /// also gets the number of the block's first refit.
  void each_block(const Simulation& simulation,
                  const std::function<void(const RefitBlock&, Index)>& visit) {
    constexpr Index kBlock = Index{1} << 17;
    const Index size = simulation.rule.size();
    workers.expect(size);
    RefitCache& cache = own_cache_ ? *own_cache_ : refitter.cache;
    for (Index first = 0; first < size; first += kBlock) {
      const Index count = std::min(kBlock, size - first);
      auto refits = cache.find(simulation, first);
      if (refits) {
        workers.advance(count);
      } else {
        refits = std::make_shared<const RefitBlock>(refit(simulation, first, count));
        cache.keep(simulation, first, refits);
      }
      evaluations += refits->evaluations;
      visit(*refits, first);
    }
  }

  /// Has the work done elsewhere, if that is asked for and possible, and gives the pieces. Each is
  /// what `do_piece` of its kind packed: a Part, with the model's complaint.
  template <class Part>
  bool delegate(RemoteWork work, const std::function<void(const Part&, Index offset)>& take) {
    work.advance = [this](Index units) {
      workers.advance(units);
      workers.checkpoint();
    };
    const auto pieces = options.remote(work);
    if (!pieces) return false;
    Index done = 0;
    for (const std::string& bytes : *pieces) {
      Part part;
      std::string words;
      Unpacker::unpack(bytes, part, words);
      require(done + part.size() <= work.count, "executor: it returned the results of other tasks");
      if (!words.empty()) experiment.curve.kernel().set_complaint(words);
      take(part, done);
      done += part.size();
    }
    require(done == work.count, "executor: it lost some tasks");
    return true;
  }

  /// The other end of `delegate`, for refits.
  std::string do_piece(const std::string& description, Index first, Index count) {
    Simulation simulation;
    Unpacker::unpack(description, simulation);
    const RefitBlock refits = refitter.run(simulation, first, count, workers);
    return Packer::pack(refits, complaint());
  }

  /// The refits of the paper's methods, with a coordinate for each observation.
  [[nodiscard]] Simulation in_all_coordinates(Method method) const {
    constexpr Index kSamples = 65536;
    // Negative weights magnify errors, and these rules are exact on some models.
    constexpr double kTolerance = 1e-9, kNoisyTolerance = 1e-7;
    const Index n = experiment.curve.rows();
    if (method != Method::monte_carlo) {
      return {cubature_rule(method, n, options.kappa),
              {},
              traits().own_noise ? kNoisyTolerance : kTolerance};
    }
    const Index samples = options.samples.value_or(kSamples);
    require(samples != 1, "samples is 1; a variance needs at least 2");
    return {sobol_rule(n, samples, options.seed), {}, sampling_tolerance(samples)};
  }

  /// Of a checked rule, whose negative weights magnify errors.
  [[nodiscard]] double rule_tolerance() const {
    constexpr double kTolerance = 6e-5, kNoisyTolerance = 3e-4, kBelowRtol = 30;
    return std::min(traits().own_noise ? kNoisyTolerance : kTolerance, options.rtol / kBelowRtol);
  }

  /// For samples whose variance is to have five digits. A refit's last step leaves an error in
  /// proportion to how much the model's surface bends, and most of it averages out over many.
  [[nodiscard]] double sampling_tolerance(Index samples) const {
    constexpr double kMostFactor = 5, kFewSamples = 2048;
    const double bending = traits().own_noise ? 1 : refitter.setup().bending;
    const double factor =
        std::min(1 / bending, std::sqrt(static_cast<double>(samples) / kFewSamples));
    return rule_tolerance() * std::clamp(factor, 1.0, kMostFactor);
  }

  /// For samples whose variance is wanted to rtol. Where the curvature is strong, a refit that
  /// stops early may be on a saddle or a plateau, and far from its minimum.
  [[nodiscard]] double rough_tolerance() const {
    if (refitter.setup().is_strongly_curved) return rule_tolerance();
    constexpr double kMost = 1e-3, kBelowRtol = 10;
    return std::max(rule_tolerance(), std::min(options.rtol / kBelowRtol, kMost));
  }

  const Refitter& refitter;
  const Experiment& experiment;
  const Options& options;
  Workers workers;
  /// Those that its refits have taken, here or earlier.
  Index evaluations = 0;

 private:
  RefitBlock refit(const Simulation& simulation, Index first, Index count) {
    if (options.remote) {
      constexpr Index kLargestGrain = 256;  // so that even small work reaches several workers
      RefitBlock refits(count, experiment.parameters.size());
      const Index grain = std::min(refitter.grain(), kLargestGrain);
      if (delegate<RefitBlock>(
              {Packer::pack(simulation), first, count, grain, false, {}},
              [&](const RefitBlock& part, Index offset) { refits.insert(offset, part); }))
        return refits;
    }
    return refitter.run(simulation, first, count, workers);
  }

  std::unique_ptr<RefitCache> own_cache_;
};

}  // namespace cubafit::detail
