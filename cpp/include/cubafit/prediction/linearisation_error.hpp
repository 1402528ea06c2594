#pragma once

#include <algorithm>
#include <cmath>

#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

/// It serves a printed summary, which must stay quick, so it spends few refits.
inline LinearisationError linearisation_error(const Refitter& refitter, Options options) {
  constexpr Index kPoints = 50, kRefits = 5000, kCostlyRefits = 300;
  constexpr double kFarTail = 0.1;  // of the largest deviation; the tail of a peak says nothing
  if (!options.max_refits)
    options.max_refits = refitter.experiment.curve.traits().costly ? kCostlyRefits : kRefits;
  Request request(refitter, options);
  const Target target = Target::probes(refitter.experiment, kPoints);
  const MomentTable refitted = predict(request, target, Method::automatic);
  const double least = square(kFarTail) * target.linear_variance.maxCoeff();
  double gap = 0, error = 0;
  for (Index row = 0; row < target.rows(); ++row) {
    error = std::max(error, refitted.error[row]);
    if (!(target.linear_variance[row] > least)) continue;
    const double own =
        std::abs(std::sqrt(target.linear_variance[row] / refitted.variance[row]) - 1);
    if (!std::isfinite(own)) return {kNaN, true};
    gap = std::max(gap, own);
  }
  return {gap, error > std::max(kDoubtfulError, gap)};
}

}  // namespace cubafit::detail
