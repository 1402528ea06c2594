#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "cubafit/refits/cache.hpp"
#include "cubafit/refits/setup.hpp"
#include "cubafit/solver/careful/minimise.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

/// The careful solver takes as long for one evaluation as the lanes do for all of theirs.
inline Index careful_cost(const Traits& traits) { return traits.costly ? 1 : 2 * kLanes; }

/// Refits an experiment: spreads lanes over threads, and gives those that fail a second try. Safe
/// to share between threads: nothing is computed under a lock, so at worst two do the same work.
class Refitter {
 public:
  explicit Refitter(Experiment centred) : experiment(std::move(centred)) {}

  /// Made on first use, since many fits are never refitted.
  [[nodiscard]] const RefitSetup& setup() const {
    if (const std::scoped_lock lock(mutex_); setup_) return *setup_;
    auto made = std::make_unique<const RefitSetup>(experiment);
    const std::scoped_lock lock(mutex_);
    if (!setup_) setup_ = std::move(made);
    return *setup_;
  }

  /// So many refits are worth handing to another thread or process.
  [[nodiscard]] Index grain() const {
    constexpr Index kWorthwhileRows = 16384;  // some hundred microseconds
    return experiment.curve.traits().costly
               ? 1
               : std::max<Index>(kWorthwhileRows / setup().problem.work, 1);
  }

  /// The refits at the points [first, first + count) of the simulation's rule.
  RefitBlock run(const Simulation& simulation, Index first, Index count, Workers& workers) const {
    // Threads claim small blocks, which balances them, but keep their lanes from one to the next.
    constexpr Index kLargestClaim = 1024;
    const RefitSetup& lanes = setup();
    const LaneRoutines& routines = *experiment.runtime.lanes;
    const Index worthwhile = grain();
    const Index claim = (std::min(worthwhile, kLargestClaim) + kLanes - 1) / kLanes * kLanes;
    const Index team =
        std::min<Index>(workers.threads(), 1 + (count - 1) / std::max(worthwhile, claim));
    RefitBlock refits(count, lanes.problem.p);
    Queue queue(simulation.rule, first, claim, refits.weights);
    std::mutex mutex;
    workers.run(team, lanes.problem.traits.thread_safe, [&](Index /*member*/) {
      Sink sink(experiment, lanes.merged, simulation.tolerance, refits, workers);
      routines.solve(lanes.problem, *lanes.merged.curve.lanes(true),
                     *routines.refit_source(lanes.centre, simulation, queue), sink);
      const std::scoped_lock lock(mutex);
      refits.evaluations += sink.evaluations + sink.careful_evaluations;
      refits.runaways.insert(refits.runaways.end(), sink.runaways.begin(), sink.runaways.end());
    });
    std::sort(refits.runaways.begin(), refits.runaways.end(),
              [](const auto& a, const auto& b) { return a.index < b.index; });
    return refits;
  }

  const Experiment experiment;
  mutable RefitCache cache;

 private:
  /// Whoever claims points also writes their weights.
  class Queue final : public Claims {
   public:
    Queue(const Rule& rule, Index first_point, Index claim, Vector& all_weights)
        : Claims(first_point, all_weights.data()),
          rule_(rule),
          claim_(claim),
          end_(first + all_weights.size()),
          next_(first - first % kLanes) {}

    std::pair<Index, Index> next() override {
      const Index start = next_.fetch_add(claim_);
      const Index begin = std::max(start, first), end = std::min(start + claim_, end_);
      if (begin < end) rule_.write_weights(begin, end - begin, weights + begin - first);
      return {begin, end};
    }

   private:
    const Rule& rule_;
    Index claim_, end_;
    std::atomic<Index> next_;
  };

  class Sink final : public LaneSink {
   public:
    Sink(const Experiment& experiment, const MergedReplicates& merged, double tolerance,
         RefitBlock& refits, Workers& workers)
        : LaneSink(refits.params.data(), refits.size(), refits.status.data()),
          experiment_(experiment),
          merged_(merged),
          tolerance_(tolerance),
          refits_(refits),
          workers_(workers) {}

    void ran_away(Index i, const double* earlier) override {
      runaways.push_back({i, Vector::Map(earlier, refits_.params.cols())});
    }

    void failed(Index i, const double* data) override {
      const std::function<void()> checkpoint = [this] {
        const Index cost = careful_cost(merged_.curve.traits());
        careful_evaluations += cost;
        workers_.spend(cost);
        workers_.checkpoint();
      };
      const Vector simulated = Vector::Map(data, merged_.curve.rows());
      const Objective objective = least_squares(merged_.curve, merged_.observations, simulated,
                                                experiment_.parameters, checkpoint);
      const Solution solution =
          Minimiser(experiment_.runtime, experiment_.solver)
              .second_try(objective, experiment_.estimate, tolerance_,
                          merged_.curve.traits().costly || merged_.curve.has_blocks());
      const bool lost = solution.status == Status::failed;
      status[i] = solution.status;
      refits_.params.row(i) = lost ? experiment_.estimate : solution.point.params;
      if (lost) refits_.weights[i] = 0;
      if (solution.status == Status::runaway) ran_away(i, solution.earlier.data());
    }

    bool proceed(Index finished) override {
      workers_.advance(finished);
      // Idle lanes take time too, unless the model is called for each.
      const Index spent = merged_.curve.traits().costly ? evaluations : kLanes * sweeps;
      workers_.spend(spent - std::exchange(spent_, spent));
      return !workers_.cancelled();
    }

    std::vector<RefitBlock::Runaway> runaways;
    Index careful_evaluations = 0;

   private:
    const Experiment& experiment_;
    const MergedReplicates& merged_;
    double tolerance_;
    RefitBlock& refits_;
    Workers& workers_;
    Index spent_ = 0;
  };

  mutable std::mutex mutex_;
  mutable std::unique_ptr<const RefitSetup> setup_;
};

}  // namespace cubafit::detail
