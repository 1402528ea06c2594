#pragma once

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
    write_weights(job.rule, first, count, refits.weights.data());
    // Blocks are small enough to balance the threads, and large enough to be worth starting.
    const Index worthwhile = setup.slow ? 1 : 16384 / setup.rows();
    const Index wanted =
        std::clamp<Index>(std::max(count / (Index{8} * workers.threads()), worthwhile), 1, 8192);
    const Index block = workers.threads() == 1 ? count : (wanted + kLanes - 1) / kLanes * kLanes;
    std::mutex mutex;
    workers.run((count + block - 1) / block, data.curve.kernel().thread_safe, [&](Index b) {
      Sink sink(*this, job, refits, b * block, workers);
      engine().refit(setup, job, *data.curve.lanes(true), first + b * block,
                     std::min(block, count - b * block), sink);
      const std::scoped_lock lock(mutex);
      refits.earlier.merge(sink.earlier);
    });
    return refits;
  }

  Collapsed data;
  Setup setup;

 private:
  class Sink final : public RefitSink {
   public:
    Sink(const Refitter& owner, const Job& job, RefitSet& refits, Index offset, Workers& workers)
        : RefitSink(&refits.params(offset, 0), refits.size(), &refits.status[offset]),
          owner_(owner),
          job_(job),
          refits_(refits),
          offset_(offset),
          workers_(workers) {}

    void ran_away(Index i, const double* settled) override {
      earlier[offset_ + i] = vector_at(settled, owner_.setup.p);
    }

    void failed(Index i, const double* targets) override {
      const Solution solution =
          owner_.retry(vector_at(targets, owner_.setup.rows()), job_.tolerance, workers_);
      const bool lost = solution.status == Status::failed;
      status[i] = solution.status;
      const Vector& found = lost ? owner_.problem_.estimate : solution.point.params;
      for (Index j = 0; j < found.size(); ++j) params[j * stride + i] = found[j];
      if (lost) refits_.weights[offset_ + i] = 0;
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
    Index offset_;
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
