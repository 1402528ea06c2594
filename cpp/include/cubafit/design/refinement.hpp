#pragma once

// Improves the linearised optimum by the refitted variance. The search is quick and rough, so its
// result is kept only if fresh and longer runs show that it is better beyond their error.

#include <algorithm>
#include <set>

#include "cubafit/design/exchange.hpp"
#include "cubafit/model/opaque_kernel.hpp"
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
  Refinement(const DesignSpace& space, Criterion criterion, Options options)
      : space_(space),
        criterion_(criterion),
        options_(std::move(options)),
        slow_(space.pool.kernel().opaque) {}

  /// The criterion of a design by one of the methods of `predict`.
  [[nodiscard]] Rating rate(const Indices& design, Method method, const Options& options,
                            const Indices& at) const {
    const Store store(space_.experiment(design), Solver::native);
    Call call(store, options);
    const Parameters& parameters = space_.parameters;
    const bool of_parameters = criterion_ == Criterion::D;
    const Target target(
        store.problem,
        of_parameters
            ? Curve(identity_kernel(static_cast<int>(parameters.all.size())), Matrix(0, 1))
            : space_.pool.subset(at));
    const Uncertainty found = predict(call, target, method);
    const Vector error = generate(target.rows(), [&](Index row) {
      return std::isnan(found.error[row]) ? 0 : found.error[row];
    });
    Rating rating{design, kInfinity, of_parameters ? sum(error) : largest(error), found};
    if (!all_finite(found.variance)) return rating;
    if (of_parameters) {
      // By way of the correlation, because parameters may differ greatly in size.
      const Matrix scaled =
          scale_columns(predict_covariance(call, target, method), inverses(found.std));
      const Matrix correlation =
          scale_columns(transposed(pick_columns(scaled, parameters.free)), inverses(found.std));
      rating.value = Svd(pick_columns(correlation, parameters.free)).volume();
      for (const Index j : parameters.free) rating.value *= found.variance[j];
    } else {
      rating.value = criterion_ == Criterion::G
                         ? largest(found.variance)
                         : sum(found.variance) / static_cast<double>(target.rows());
    }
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
  static constexpr double kWorthwhile = 2e-3, kUnsettled = 0.25;

  [[nodiscard]] bool is_better(const Indices& design, const Indices& other, Method method) const {
    Options careful = options_;
    careful.seed = options_.seed + 1;
    if (!slow_) {
      careful.rtol = options_.rtol / 3;
      careful.max_refits = options_.max_refits.value_or(70'000);
    }
    // Between variances that do not settle, and may be infinite, chance would decide.
    const Rating ours = rate(design, method, careful, space_.at);
    if (!(ours.error < kUnsettled)) return false;
    const Rating theirs = rate(other, method, careful, space_.at);
    return ours.value * (1 + ours.error) < theirs.value * std::max(1 - theirs.error, 0.5);
  }

  /// All designs meet the same noise samples, so their differences are more accurate than they are.
  [[nodiscard]] Indices search(const Exchange& exchange, const Indices& start, Method method,
                               Workers& workers) const {
    Options quick = options_;
    quick.samples = slow_ ? 128 : 1024;
    Indices at;
    for (const Index i : spread(static_cast<Index>(space_.at.size()), 128))
      at.push_back(space_.at[i]);
    Rating best = rate(start, method, quick, at);
    std::set<Indices> seen{start};
    const std::size_t budget = slow_ ? 12 : 250;
    for (Index slot = 0, idle = 0, n = static_cast<Index>(start.size()); idle < n;
         slot = (slot + 1) % n, ++idle) {
      if (slot > 0 && best.design[slot] == best.design[slot - 1]) continue;
      for (const Indices& design : neighbours(exchange, best.design, slot)) {
        if (seen.size() >= budget || !seen.insert(design).second) continue;
        workers.checkpoint();
        Rating rating = rate(design, method, quick, at);
        if (rating.value >= best.value * (1 - 1e-4)) continue;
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
      sort_by(changed);
      found.push_back(std::move(changed));
    };
    const auto move_one = [&](Index candidate) {
      Indices changed = design;
      changed[slot] = candidate;
      add(std::move(changed));
    };
    for (std::size_t rank = 1; 2 * rank <= ranking.size();
         rank = slow_ ? 6 * rank + 2 : 2 * rank + 1) {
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
  Criterion criterion_;
  Options options_;
  bool slow_;
};

inline Rating choose_design(const DesignSpace& space, Index n, Criterion criterion, Method method,
                            const Options& options) {
  constexpr Index kMostPoints = 10'000;
  require(n >= 1 && n <= kMostPoints, "n is ", n, "; it must be between 1 and ", kMostPoints);
  Workers workers(options.threads, options.progress);
  const Exchange exchange(space, criterion, n);
  Rating chosen = Refinement(space, criterion, options)
                      .refine(exchange, exchange.search(options.seed, workers), method, workers);
  // An unknown variance ranks as infinite in the search, but is not reported as one.
  if (std::isinf(chosen.value)) chosen.value = kNaN;
  if (const Index left_out = space.n_offered - static_cast<Index>(space.place.size());
      left_out > 0) {
    warn(chosen.provenance.warnings, Warning::Kind::accuracy, left_out,
         " candidates were left out, because the model is NaN or infinite there");
  }
  return chosen;
}

}  // namespace cubafit::detail
