#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <utility>

#include "cubafit/refits/block.hpp"
#include "cubafit/refits/simulation.hpp"

namespace cubafit::detail {

/// The refits that a fit keeps for reuse. Safe to share between threads.
class RefitCache {
 public:
  [[nodiscard]] std::shared_ptr<const RefitBlock> find(const Simulation& simulation,
                                                       Index first) const {
    const std::scoped_lock lock(mutex_);
    for (const Entry& entry : kept_) {
      if (entry.first == first && entry.simulation == simulation) return entry.refits;
    }
    return nullptr;
  }

  /// The oldest refits make room, but not for a part of a simulation that cannot be kept whole.
  void keep(const Simulation& simulation, Index first, std::shared_ptr<const RefitBlock> refits) {
    const Index each = refits->params.cols() + 1;
    if (simulation.rule.size() * each > kMaxKeptNumbers) return;
    const Index numbers = refits->size() * each + static_cast<Index>(simulation.basis.size());
    const std::scoped_lock lock(mutex_);
    kept_.push_back({simulation, first, numbers, std::move(refits)});
    for (numbers_ += numbers; numbers_ > kMaxKeptNumbers; kept_.pop_front())
      numbers_ -= kept_.front().numbers;
  }

 private:
  struct Entry {
    Simulation simulation;
    Index first, numbers;
    std::shared_ptr<const RefitBlock> refits;
  };

  mutable std::mutex mutex_;
  std::deque<Entry> kept_;
  Index numbers_ = 0;
};

}  // namespace cubafit::detail
