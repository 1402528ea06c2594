#pragma once

// Improves the linearised optimum by the refitted variance. The search is quick and rough, so its
// result is kept only if fresh and longer runs show that it is better beyond their error.

#include <algorithm>
#include <set>

#include "cubafit/design/exchange.hpp"
#include "cubafit/design/results.hpp"
#include "cubafit/model/opaque_kernel.hpp"
#include "cubafit/moments/covariance.hpp"
#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

struct Rating {
  Indices design;
  double value = kInfinity;
  double error = 0;  // relative
  Provenance provenance;
};

class Refinement {
 public:
  Refinement(const DesignSpace& space, Criterion criterion, const Options& options)
      : space_(space),
        criterion_(entry_of(criterion)),
        options_(options),
        costly_(space.pool.traits().costly) {}

  /// The criterion of a design by one of the methods of `predict`.
  [[nodiscard]] Rating rate(const Indices& design, Method method, const Options& options,
                            const Indices& at) const {
    const Refitter refitter(space_.experiment(design, Solver::native));
    Request request(refitter, options);
    const Parameters& parameters = space_.parameters;
    const Target target(
        refitter.experiment,
        criterion_.of_parameters
            ? Curve(identity_kernel(static_cast<int>(parameters.all.size())), Matrix(0, 1))
            : space_.part(at));
    const Integral integral = integrate(request, target, method);
    const MomentTable found = present(request, target, integral);
    const auto variance = found.variance.as<Vector>();
    auto error = found.error.as<Vector>();
    error = error.array().isNaN().select(0, error);
    // The errors of a product add up.
    Rating rating{design, kInfinity, criterion_.of_parameters ? error.sum() : error.maxCoeff(),
                  found};
    if (!variance.allFinite()) return rating;
    const Indices rows = criterion_.of_parameters ? parameters.free : range(0, target.rows());
    rating.value = criterion_.value(variance(rows), [&]() -> Matrix {
      return covariance_of(request, target, integral.simulations, variance)(rows, rows);
    });
    return rating;
  }

  /// The rating is by the caller's own options, so it is what `predict` gives for the design.
  [[nodiscard]] Rating refine(const Exchange& exchange, const Indices& start, Method method,
                              Workers& workers) const {
    Rating baseline = rate(start, method, options_, space_.at);
    if (method == Method::linear) return baseline;
    const double linear = rate(start, Method::linear, options_, space_.at).value;
    if (std::abs(baseline.value / linear - 1) < kWorthwhile) return baseline;

    // The search rates hundreds of designs, too many for a rule in all coordinates.
    const bool sampled = baseline.provenance.method == Method::monte_carlo;
    const Indices found =
        search(exchange, start, sampled ? Method::monte_carlo : Method::reduced, workers);
    if (found == start || !is_better(found, start, method)) return baseline;
    return rate(found, method, options_, space_.at);
  }

 private:
  /// Where refitting changes the criterion by less, it will not change the design.
  static constexpr double kWorthwhile = 2e-3;
  /// Between variances with such an error, which may be infinite, chance would decide.
  static constexpr double kUnsettled = 0.25;

  [[nodiscard]] bool is_better(const Indices& design, const Indices& other, Method method) const {
    constexpr Index kCarefulRefits = 70'000;  // two long rounds
    Options careful = options_;
    careful.seed = options_.seed + 1;
    if (!costly_) {
      careful.rtol = options_.rtol / 3;
      careful.max_refits = options_.max_refits.value_or(kCarefulRefits);
    }
    const Rating ours = rate(design, method, careful, space_.at);
    if (!(ours.error < kUnsettled)) return false;
    const Rating theirs = rate(other, method, careful, space_.at);
    return ours.value * (1 + ours.error) < theirs.value * std::max(1 - theirs.error, 0.5);
  }

  /// All designs meet the same noise samples, so their differences are more accurate than they are.
  [[nodiscard]] Indices search(const Exchange& exchange, const Indices& start, Method method,
                               Workers& workers) const {
    // These keep a search to about a second, or for a costly model to some thousand refits.
    constexpr Index kSamples = 1024, kCostlySamples = 128, kPoints = 128;
    constexpr std::size_t kDesigns = 250, kCostlyDesigns = 12;
    constexpr double kGain = 1e-4;  // less is the error of the refits
    Options quick = options_;
    quick.samples = costly_ ? kCostlySamples : kSamples;
    Indices at;
    for (const Index i : spread(count_of(space_.at), kPoints)) at.push_back(space_.at[i]);
    Rating best = rate(start, method, quick, at);
    std::set<Indices> seen{start};
    const std::size_t budget = costly_ ? kCostlyDesigns : kDesigns;
    for (Index slot = 0, idle = 0, n = static_cast<Index>(start.size()); idle < n;
         slot = (slot + 1) % n, ++idle) {
      if (slot > 0 && best.design[slot] == best.design[slot - 1]) continue;
      for (const Indices& design : neighbours(exchange, best.design, slot)) {
        if (seen.size() >= budget || !seen.insert(design).second) continue;
        workers.checkpoint();
        Rating rating = rate(design, method, quick, at);
        if (rating.value >= best.value * (1 - kGain)) continue;
        best = std::move(rating);
        idle = -1;
      }
    }
    return best.design;
  }

  /// Moves one point, or all its replicates, to candidates that are ever further down the
  /// linearised ranking, or onto another point of the design.
  [[nodiscard]] std::vector<Indices> neighbours(const Exchange& exchange, const Indices& design,
                                                Index slot) const {
    const Indices ranking = exchange.rank_replacements(design, slot);
    std::vector<Indices> found;
    const auto add = [&](Indices changed) {
      std::sort(changed.begin(), changed.end());
      found.push_back(std::move(changed));
    };
    const auto move_one = [&](Index candidate) {
      Indices changed = design;
      changed[slot] = candidate;
      add(std::move(changed));
    };
    for (std::size_t rank = 1; 2 * rank <= ranking.size();
         rank = costly_ ? 6 * rank + 2 : 2 * rank + 1) {
      for (const Index candidate : {ranking[rank - 1], ranking[rank]}) {
        Indices changed = design;
        std::replace(changed.begin(), changed.end(), design[slot], candidate);
        add(std::move(changed));
      }
      move_one(ranking[rank]);
    }
    for (const Index candidate : design) move_one(candidate);
    return found;
  }

  const DesignSpace& space_;
  CriterionEntry criterion_;
  const Options& options_;
  bool costly_;
};

/// The design is a list of the space's usable candidates.
inline Rating choose_design(const DesignSpace& space, const DesignRequest& wanted,
                            const Options& options) {
  require(wanted.n >= 1 && wanted.n <= kMaxDesignPoints, "n is ", wanted.n,
          "; it must be between 1 and ", kMaxDesignPoints);
  Workers workers(space.runtime, options.threads, options.progress);
  const Exchange exchange(space, wanted.criterion, wanted.n);
  Rating chosen =
      Refinement(space, wanted.criterion, options)
          .refine(exchange, exchange.search(options.seed, workers), wanted.method, workers);
  // An unknown variance ranks as infinite in the search, but is not reported as one.
  if (std::isinf(chosen.value)) chosen.value = kNaN;
  if (space.n_undefined > 0) {
    warn(chosen.provenance.warnings, Warning::Kind::accuracy, space.n_undefined,
         " candidates were left out, because the model is ", space.fault(),
         " there. Remove them, or mend the model");
  }
  return chosen;
}

}  // namespace cubafit::detail
