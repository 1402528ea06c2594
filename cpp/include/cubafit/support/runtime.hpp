#pragma once

// What the core takes from the program that uses it. These parts depend on the program's own flags
// and libraries, so the program compiles them, from runtime/. Only plain data and virtual calls
// cross, and the core is the same for every instruction set, with or without OpenMP and Ceres.

#include <functional>
#include <memory>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

class Claims;
class LaneModel;
class LaneSink;
class LaneSource;
class Points;
struct Centre;
struct Descent;
struct Examination;
struct LaneProblem;
struct PowerSums;
struct Rule;
struct Simulation;

/// Called on the calling thread every 50 ms or so. It may throw, to cancel the work.
using Progress = std::function<void(Index done, Index total)>;

/// The vectorised code, for one instruction set.
struct LaneRoutines {
  const char* isa;
  void (*solve)(const LaneProblem&, LaneModel&, LaneSource&, LaneSink&);
  std::unique_ptr<Points> (*points)(const Rule&);
  std::unique_ptr<LaneSource> (*refit_source)(const Centre&, const Simulation&, Claims&);
  void (*sum_powers)(LaneModel&, const PowerSums&);
  void (*examine)(const LaneProblem&, LaneModel&, const Examination&);
};

struct Runtime {
  const LaneRoutines* lanes;
  /// The threads to use when so many are asked for; 0 asks for all.
  int (*usable_threads)(int requested);
  /// Runs `work` on each of so many threads, the calling one among them.
  void (*run_team)(int threads, const std::function<void()>& work);
  /// Null without Ceres.
  void (*ceres)(const Descent&, double* params);
};

}  // namespace cubafit::detail
