#pragma once

#include <algorithm>
#include <deque>
#include <memory>
#include <mutex>
#include <utility>

#include "cubafit/refits/refitter.hpp"

namespace cubafit::detail {

/// A problem and the refits that it keeps. Safe to share between threads: nothing is computed under
/// the lock, so at worst two threads do the same work.
class Store {
 public:
  Store(Problem centred, Solver refit_solver) : problem(std::move(centred)), solver(refit_solver) {}

  [[nodiscard]] const Refitter& refitter() const {
    if (const std::scoped_lock lock(mutex_); refitter_) return *refitter_;
    auto made = std::make_unique<const Refitter>(problem, solver);
    const std::scoped_lock lock(mutex_);
    if (!refitter_) refitter_ = std::move(made);
    return *refitter_;
  }

  [[nodiscard]] std::shared_ptr<const RefitSet> find(const Job& job, Index first) const {
    const std::scoped_lock lock(mutex_);
    for (const Entry& entry : kept_) {
      if (entry.first == first && entry.job == job) return entry.refits;
    }
    return nullptr;
  }

  [[nodiscard]] Index numbers_in(Index refits) const {
    return refits * (problem.parameters.size() + 1);
  }

  /// The oldest refits make room.
  void keep(const Job& job, Index first, std::shared_ptr<const RefitSet> refits) const {
    const Index numbers = numbers_in(refits->size()) + static_cast<Index>(job.basis.size());
    const std::scoped_lock lock(mutex_);
    kept_.push_back({job, first, numbers, std::move(refits)});
    for (numbers_ += numbers; numbers_ > kMaxKeptNumbers; kept_.pop_front())
      numbers_ -= kept_.front().numbers;
  }

  const Problem problem;
  const Solver solver;

 private:
  struct Entry {
    Job job;
    Index first, numbers;
    std::shared_ptr<const RefitSet> refits;
  };

  mutable std::mutex mutex_;
  mutable std::unique_ptr<const Refitter> refitter_;
  mutable std::deque<Entry> kept_;
  mutable Index numbers_ = 0;
};

}  // namespace cubafit::detail
