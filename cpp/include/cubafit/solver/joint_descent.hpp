#pragma once

#include <vector>

#include "cubafit/solver/careful/trust_region.hpp"
#include "cubafit/solver/listed_fits.hpp"

namespace cubafit::detail {

/// The first fit of a large joint model. The lane solver keeps to its envelope, so it goes first
/// even with one lane. The careful solver finishes what that leaves open.
inline Solution descend_jointly(const Objective& objective, const Curve& curve,
                                const Observations& observations, const Parameters& parameters,
                                Workers& workers) {
  constexpr int kIterations = 600, kCarefulIterations = 100;
  constexpr double kTolerance = 1e-9, kSingularPivot = 1e-9;
  LaneProblem problem = lane_problem(curve, observations.for_lanes(), parameters);
  problem.estimates_level = true;
  problem.max_iterations = kIterations;
  problem.singular_pivot = kSingularPivot;
  const Vector start = parameters.values();
  const Matrix starts = start.transpose();
  const LaneData data(observations.data());
  const Indices only_set;
  Matrix found = starts;
  Vector cost(1);
  std::vector<Status> status(1, Status::failed);
  Indices runaways;
  ListedSource source(kTolerance, starts, data, only_set, 0, 1);
  ListedSink sink(found, cost, status, workers);
  sink.runaway_parameters = &runaways;
  workers.lanes().solve(problem, *curve.lanes(true), source, sink);
  workers.checkpoint();
  const Vector reached = found.row(0);
  if (status[0] == Status::singular || status[0] == Status::failed)
    return TrustRegion::solve(objective, reached, start, {1, kCarefulIterations, 0});
  return {objective.at(reached, true), status[0], reached, runaways, runaways.empty()};
}

}  // namespace cubafit::detail
