#pragma once

#include <functional>

#if defined(CUBAFIT_THREAD_POOL)
#include "cubafit/runtime/thread_pool.hpp"
#elif defined(_OPENMP)
#include "cubafit/runtime/openmp.hpp"
#endif

#if defined(CUBAFIT_THREAD_POOL) || defined(_OPENMP)
#include <unistd.h>
#endif

namespace cubafit::detail {

#if defined(_OPENMP) && !defined(CUBAFIT_THREAD_POOL)
inline constexpr bool kHasOpenMp = true;
#else
inline constexpr bool kHasOpenMp = false;
#endif

#if defined(CUBAFIT_THREAD_POOL) || defined(_OPENMP)
inline const pid_t kLoadingProcess = getpid();

/// A pool does not survive a fork, and whoever forks has shared out the cores already.
inline int usable_threads(int requested) {
  return getpid() == kLoadingProcess ? team_size(requested) : 1;
}
#else
inline int usable_threads(int /*requested*/) { return 1; }
inline void run_team(int /*threads*/, const std::function<void()>& work) { work(); }
#endif

}  // namespace cubafit::detail
