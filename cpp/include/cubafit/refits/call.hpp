#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "cubafit/refits/options.hpp"
#include "cubafit/refits/store.hpp"

namespace cubafit::detail {

/// One request for refits: its options, its threads, and where its refits come from.
class Call {
 public:
  /// Computes what Refitter::run would, somewhere else.
  using Remote = std::function<RefitSet(const Job& job, Index first, Index count)>;

  Call(const Store& shared, Options chosen, Remote remote = {})
      : store(shared),
        problem(shared.problem),
        options(checked(std::move(chosen))),
        workers(options.threads, options.progress),
        remote_(std::move(remote)) {}

  [[nodiscard]] bool is_slow() const { return problem.curve.kernel().opaque; }

  /// Passes on the job's refits in chunks of a fixed size, so that memory is flat. `visit` also
  /// gets the number of the chunk's first refit.
  void each_chunk(const Job& job, const std::function<void(const RefitSet&, Index)>& visit) {
    const Index size = size_of(job.rule);
    const bool keeps = store.numbers_in(size) <= kMaxKeptNumbers;
    workers.expect(size);
    for (Index first = 0; first < size; first += kChunk) {
      const Index count = std::min(kChunk, size - first);
      auto refits = store.find(job, first);
      if (refits || remote_) workers.advance(count);
      if (!refits) {
        refits = std::make_shared<const RefitSet>(
            remote_ ? remote_(job, first, count)
                    : store.refitter().run(job, first, count, workers));
        if (keeps) store.keep(job, first, refits);
      }
      visit(*refits, first);
    }
  }

  /// The refits of the paper's methods, with a coordinate for each observation.
  [[nodiscard]] Job full_job(Method method) const {
    const Index n = problem.curve.rows();
    if (method == Method::monte_carlo) {
      const Index samples = options.samples.value_or(65536);
      require(samples != 1, "samples is 1; a variance needs at least 2");
      return {make_rule(Rule::Kind::sobol, n, {}, samples, options.seed), {}, sampling_tolerance()};
    }
    const auto kind = method == Method::sigma_points      ? Rule::Kind::sigma_points
                      : method == Method::mcnamee_stenger ? Rule::Kind::mcnamee_stenger
                                                          : Rule::Kind::lu_darmofal;
    // Negative weights magnify errors, and these rules are exact on some models.
    return {make_rule(kind, n, options.kappa), {}, is_slow() ? 1e-7 : 1e-9};
  }

  /// Far below the error of sampling itself.
  [[nodiscard]] double sampling_tolerance() const {
    return std::min(is_slow() ? 3e-4 : 6e-5, options.rtol / 30);
  }

  const Store& store;
  const Problem& problem;
  const Options options;
  Workers workers;

 private:
  static constexpr Index kChunk = Index{1} << 17;

  static Options checked(Options options) {
    require(options.rtol > 0 && options.rtol < 1, "rtol is ", options.rtol,
            "; it must be between 0 and 1");
    require(options.threads >= 0 && options.threads <= kMaxThreads, "threads is ", options.threads,
            "; it must be between 1 and ", kMaxThreads);
    require(options.max_refits.value_or(128) >= 128, "max_refits is ",
            options.max_refits.value_or(0), "; it must be at least 128");
    return options;
  }

  Remote remote_;
};

}  // namespace cubafit::detail
