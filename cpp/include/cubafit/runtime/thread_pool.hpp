#pragma once

// Threads without OpenMP, which Apple's compiler lacks. Nor can a wheel bring a runtime for it:
// libgomp is under the GPL, a bare system lacks it, and LLVM's aborts a process that holds a second
// copy. ThreadSanitizer also sees how these threads are synchronised, unlike those of libgomp.

#ifdef __linux__
#include <sched.h>
#endif

#include <algorithm>
#include <cfenv>
#include <condition_variable>
#include <cstdlib>
#include <deque>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>

namespace cubafit::detail {

inline constexpr bool kHasOpenMp = false;

/// Threads that sleep between teams, shared by all callers.
class ThreadPool {
 public:
  void run(int threads, const std::function<void()>& work) {
    std::unique_lock lock(mutex_);
    Team team{work, threads - 1, {}};
    std::fegetenv(&team.arithmetic);
    try {
      for (; idle_ < team.helping; ++idle_) std::thread([this] { serve(); }).detach();
    } catch (const std::system_error&) {
      team.helping = idle_;  // a team may be smaller than was asked for
    }
    idle_ -= team.helping;
    vacancies_.insert(vacancies_.end(), team.helping, &team);
    lock.unlock();
    vacant_.notify_all();
    work();
    lock.lock();
    finished_.wait(lock, [&] { return team.helping == 0; });
  }

 private:
  struct Team {
    const std::function<void()>& work;
    int helping;
    /// The caller's. Python for Windows rounds to 53 bits where MinGW's threads keep 64.
    std::fenv_t arithmetic;
  };

  [[noreturn]] void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      vacant_.wait(lock, [&] { return !vacancies_.empty(); });
      Team& team = *vacancies_.front();
      vacancies_.pop_front();
      lock.unlock();
      std::fesetenv(&team.arithmetic);
      team.work();
      lock.lock();
      ++idle_;
      if (--team.helping == 0) finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable vacant_, finished_;
  std::deque<Team*> vacancies_;
  int idle_ = 0;
};

/// As OpenMP would choose them.
inline int available_threads() {
  const char* setting = std::getenv("OMP_NUM_THREADS");  // NOLINT(concurrency-mt-unsafe)
  const long requested = setting != nullptr ? std::strtol(setting, nullptr, 10) : 0;
  if (requested > 0) return static_cast<int>(requested);
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

inline int team_size(int requested) {
  static const int available = available_threads();
  return requested > 0 ? requested : available;
}

inline void run_team(int threads, const std::function<void()>& work) {
  static ThreadPool& pool = *new ThreadPool;  // never destroyed, as its threads outlive main
  pool.run(threads, work);
}

}  // namespace cubafit::detail
