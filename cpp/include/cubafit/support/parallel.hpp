#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#include <unistd.h>
#endif

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

#ifdef _OPENMP
inline constexpr bool kHasOpenMp = true;
inline const pid_t kLoadingProcess = getpid();
#else
inline constexpr bool kHasOpenMp = false;
#endif

/// The threads to use when `requested` are asked for; 0 asks for all.
inline int usable_threads([[maybe_unused]] int requested) {
#ifdef _OPENMP
  // A forked child inherits libgomp's pool without its threads, and would wait for them forever.
  if (getpid() != kLoadingProcess || omp_in_parallel() != 0) return 1;
  return requested > 0 ? requested : omp_get_max_threads();
#else
  return 1;
#endif
}

/// Runs the tasks of one call: spreads them over threads, reports progress from the calling thread,
/// and carries the first exception out of the parallel region.
class Workers {
 public:
  using Report = std::function<void(Index done, Index total)>;

  Workers(int threads, Report report)
      : threads_(usable_threads(threads)), report_(std::move(report)) {}

  void expect(Index units) { total_ += units; }
  void advance(Index units) { done_.fetch_add(units, std::memory_order_relaxed); }
  [[nodiscard]] int threads() const { return threads_; }

  /// Long tasks call this often, and return early once it is true.
  bool cancelled() {
    if (report_ && std::this_thread::get_id() == caller_ && Clock::now() >= next_report_) {
      guarded([&] { report_(done_, total_); });
      next_report_ = Clock::now() + kReportInterval;
    }
    return failed_.load(std::memory_order_relaxed);
  }

  /// Lets serial work be interrupted.
  void checkpoint() {
    if (cancelled()) std::rethrow_exception(failure_);
  }

  void run(Index count, bool thread_safe, const std::function<void(Index)>& task) {
    const int team = thread_safe ? static_cast<int>(std::min<Index>(threads_, count)) : 1;
    std::atomic<Index> next{0}, finished{0};
    const auto work = [&] {
      for (Index i = next++; i < count; i = next++, ++finished) {
        if (!cancelled()) guarded([&] { task(i); });
      }
      // The caller stays responsive while other threads finish their last tasks.
      while (std::this_thread::get_id() == caller_ && finished < count && !cancelled()) {
        std::this_thread::yield();
      }
    };
    if (team > 1) {
#ifdef _OPENMP
#pragma omp parallel num_threads(team)
#endif
      work();
    } else {
      work();
    }
    checkpoint();
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kReportInterval{50};

  template <class Action>
  void guarded(const Action& action) {
    try {
      action();
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
      failed_ = true;
    }
  }

  int threads_;
  Report report_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_report_ = Clock::now() + kReportInterval;
  std::atomic<Index> done_{0};
  Index total_ = 0;
  std::atomic<bool> failed_{false};
  std::mutex mutex_;
  std::exception_ptr failure_;
};

}  // namespace cubafit::detail
