#pragma once

// Puts together what this program offers the core.

#include "cubafit/runtime/threads.hpp"
#include "cubafit/support/runtime.hpp"

#ifndef CUBAFIT_EXTERNAL_LANES
#include "cubafit/runtime/lanes.hpp"
#endif

#if defined(CUBAFIT_WITH_CERES)
#include "cubafit/runtime/ceres_descent.hpp"
#define CUBAFIT_DESCENT ceres_descent
#elif defined(CUBAFIT_WITH_TINY_SOLVER)
#include "cubafit/runtime/tiny_descent.hpp"
#define CUBAFIT_DESCENT tiny_descent
#endif

namespace cubafit::detail {

#ifdef CUBAFIT_EXTERNAL_LANES
/// Supplied by a program that picks the instruction set at run time, as the Python package does.
const LaneRoutines& local_lanes();
#endif

#ifdef CUBAFIT_DESCENT
inline constexpr bool kHasCeres = true;
#else
inline constexpr bool kHasCeres = false;
#define CUBAFIT_DESCENT nullptr
#endif

inline const Runtime& local_runtime() {
  static const Runtime runtime{&local_lanes(), usable_threads, run_team, CUBAFIT_DESCENT};
  return runtime;
}

}  // namespace cubafit::detail

#undef CUBAFIT_DESCENT
