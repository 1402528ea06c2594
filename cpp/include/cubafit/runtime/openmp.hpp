#pragma once

// Threads from OpenMP. A forked child inherits libgomp's pool without its threads, and would wait
// for them for ever, whichever library started that pool.

#include <omp.h>

#include <cstdio>
#include <cstring>
#include <functional>
#include <system_error>
#include <thread>

namespace cubafit::detail {

inline constexpr bool kHasOpenMp = true;

/// Whether this process may be a fork that has not called exec. Elsewhere than on Linux, OpenMP
/// itself survives a fork.
inline bool may_have_inherited_a_pool() {
#ifdef __linux__
  constexpr unsigned kForkedWithoutExec = 0x40;  // PF_FORKNOEXEC, in the ninth field
  char line[512] = {};
  if (std::FILE* file = std::fopen("/proc/self/stat", "re")) {
    line[std::fread(line, 1, sizeof(line) - 1, file)] = '\0';
    std::fclose(file);
  }
  unsigned flags = 0;
  if (const char* name_end = std::strrchr(line, ')')) {
    // NOLINTNEXTLINE(bugprone-unchecked-string-to-number-conversion): a failure leaves the doubt
    std::sscanf(name_end, ") %*s %*s %*s %*s %*s %*s %u", &flags);
  }
  return flags == 0 || (flags & kForkedWithoutExec) != 0;  // some sandboxes report no flags
#else
  return false;
#endif
}

inline int team_size(int requested) {
  if (omp_in_parallel() != 0) return 1;  // the caller has shared out the cores already
  return requested > 0 ? requested : omp_get_max_threads();
}

inline void run_team(int threads, const std::function<void()>& work) {
  const auto region = [&work](int size) {
#pragma omp parallel num_threads(size)
    work();
  };
  static const bool in_doubt = may_have_inherited_a_pool();
  if (!in_doubt) {
    region(threads);
    return;
  }
  // A pool belongs to the thread that started it, so a new thread has none.
  std::thread leader;
  try {
    leader = std::thread(region, threads - 1);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): the caller works alone
  }
  work();
  if (leader.joinable()) leader.join();
}

}  // namespace cubafit::detail
