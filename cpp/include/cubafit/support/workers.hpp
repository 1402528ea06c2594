#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

#include "cubafit/support/index.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

/// Ends work that has spent its evaluations.
struct OverBudget : std::exception {};

/// Runs the tasks of one request: spreads them over threads, reports progress from the calling
/// thread, and carries the first exception out of the parallel region.
class Workers {
 public:
  Workers(const Runtime& runtime, int threads, Progress report)
      : runtime_(runtime), threads_(runtime.usable_threads(threads)), report_(std::move(report)) {}

  void expect(Index units) { total_ += units; }
  void advance(Index units) { done_.fetch_add(units, std::memory_order_relaxed); }
  /// Only work on one thread has a budget.
  void limit_to(Index evaluations) { budget_ = evaluations; }
  void spend(Index evaluations) {
    if (!budget_) return;
    *budget_ -= evaluations;
    if (*budget_ < 0) guarded([] { throw OverBudget(); });
  }
  [[nodiscard]] const LaneRoutines& lanes() const { return *runtime_.lanes; }
  [[nodiscard]] int threads() const { return threads_; }

  /// Long tasks call this often, and return early once it is true.
  bool cancelled() {
    if (report_ && std::this_thread::get_id() == caller_ && Clock::now() >= next_report_) {
      guarded([&] { report_(done_, total_); });
      next_report_ = Clock::now() + kReportInterval;
    }
    return failed_.load(std::memory_order_acquire);  // which makes `failure_` safe to read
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
      runtime_.run_team(team, work);
    } else {
      work();
    }
    checkpoint();
  }

 private:
  using Clock = std::chrono::steady_clock;
  /// Short enough for Ctrl-C to feel immediate.
  static constexpr std::chrono::milliseconds kReportInterval{50};

  template <class Action>
  void guarded(const Action& action) {
    try {
      action();
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
      failed_.store(true, std::memory_order_release);
    }
  }

  const Runtime& runtime_;
  int threads_;
  Progress report_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_report_ = Clock::now() + kReportInterval;
  std::atomic<Index> done_{0};
  Index total_ = 0;
  std::optional<Index> budget_;
  std::atomic<bool> failed_{false};
  std::mutex mutex_;
  std::exception_ptr failure_;
};

}  // namespace cubafit::detail
