#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <utility>

#include "cubafit/engine/active.hpp"
#include "cubafit/engine/prepare.hpp"
#include "cubafit/fit/minimise.hpp"
#include "cubafit/refits/refit_set.hpp"
#include "cubafit/rule/catalogue.hpp"
#include "cubafit/support/parallel.hpp"

namespace cubafit::detail {

/// Spreads the refits of a problem over threads, and gives those that fail a second try.
class Refitter {
 public:
  /// The problem must outlive this.
  Refitter(const Problem& problem, Solver solver)
      : data(problem), setup(prepare_setup(problem, data)), problem_(problem), solver_(solver) {
    if (solver == Solver::ceres) setup.max_iterations = 0;  // every refit goes to the second try
  }

  /// `first` is a multiple of kLanes.
  RefitSet run(const Job& job, Index first, Index count, Workers& workers) const {
    RefitSet refits{Matrix(count, setup.p), Vector(count), std::vector<Status>(count), {}};
    // Threads claim small blocks, which balances them, but keep their lanes from one to the next.
    const Index worthwhile = setup.slow ? 1 : 16384 / setup.rows();
    const Index wanted = std::clamp<Index>(worthwhile, 1, 1024);
    Queue queue{first, (wanted + kLanes - 1) / kLanes * kLanes, {0}};
    const Index team =
        std::min<Index>(workers.threads(), 1 + (count - 1) / std::max(worthwhile, queue.block));
    std::mutex mutex;
    workers.run(team, data.curve.kernel().thread_safe, [&](Index /*member*/) {
      Sink sink(*this, job, refits, queue, workers);
      engine().refit(setup, job, *data.curve.lanes(true), first, sink);
      const std::scoped_lock lock(mutex);
      refits.earlier.merge(sink.earlier);
    });
    return refits;
  }

  Collapsed data;
  Setup setup;

 private:
  struct Queue {
    Index first, block;
    std::atomic<Index> next;
  };

  class Sink final : public RefitSink {
   public:
    Sink(const Refitter& owner, const Job& job, RefitSet& refits, Queue& queue, Workers& workers)
        : RefitSink(refits.params.data(), refits.size(), refits.status.data()),
          owner_(owner),
          job_(job),
          refits_(refits),
          queue_(queue),
          workers_(workers) {}

    std::pair<Index, Index> claim() override {
      const Index begin = queue_.next.fetch_add(queue_.block),
                  end = std::min(begin + queue_.block, refits_.size());
      if (begin < end)
        write_weights(job_.rule, queue_.first + begin, end - begin, &refits_.weights[begin]);
      return {begin, end};
    }

    void ran_away(Index i, const double* settled) override {
      earlier[i] = vector_at(settled, owner_.setup.p);
    }

    void failed(Index i, const double* targets) override {
      const Solution solution =
          owner_.retry(vector_at(targets, owner_.setup.rows()), job_.tolerance, workers_);
      const bool lost = solution.status == Status::failed;
      status[i] = solution.status;
      const Vector& found = lost ? owner_.problem_.estimate : solution.point.params;
      for (Index j = 0; j < found.size(); ++j) params[j * stride + i] = found[j];
      if (lost) refits_.weights[i] = 0;
      if (solution.status == Status::runaway) ran_away(i, solution.earlier.data());
    }

    bool proceed(Index finished) override {
      workers_.advance(finished);
      return !workers_.cancelled();
    }

    std::map<Index, Vector> earlier;

   private:
    const Refitter& owner_;
    const Job& job_;
    RefitSet& refits_;
    Queue& queue_;
    Workers& workers_;
  };

  Solution retry(const Vector& targets, double tolerance, Workers& workers) const {
    const std::function<void()> checkpoint = [&] { workers.checkpoint(); };
    const Objective objective =
        least_squares(data.curve, data.whiten, targets, problem_.parameters, checkpoint);
    const Vector& start = problem_.estimate;
    const TrustRegion::Options options{0.3, setup.slow ? 100 : 1000, tolerance};
    Solution solution;
    if (solver_ != Solver::ceres) solution = TrustRegion::solve(objective, start, start, options);
    if (solution.status == Status::failed && kHasCeres && solver_ != Solver::native) {
      solution = solve_with_ceres(objective, start, targets.size(), options);
    }
    return solution;
  }

  const Problem& problem_;
  Solver solver_;
};

}  // namespace cubafit::detail
