#pragma once

// Threads come from OpenMP where the program is compiled with it, and otherwise from a pool.

#if defined(_OPENMP) && !defined(CUBAFIT_THREAD_POOL)
#include "cubafit/runtime/openmp.hpp"
#else
#include "cubafit/runtime/thread_pool.hpp"
#endif

#ifndef _WIN32
#include <unistd.h>
#endif

namespace cubafit::detail {

#ifdef _WIN32
inline int usable_threads(int requested) { return team_size(requested); }
#else
inline const pid_t kLoadingProcess = getpid();

/// A pool does not survive a fork, and whoever forks has shared out the cores already.
inline int usable_threads(int requested) {
  return getpid() == kLoadingProcess ? team_size(requested) : 1;
}
#endif

}  // namespace cubafit::detail
