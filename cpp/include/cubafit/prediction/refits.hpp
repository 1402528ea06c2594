#pragma once

#include <vector>

#include "cubafit/prediction/prediction.hpp"

namespace cubafit {

/// The refits of a method. The weights add up to 1, and may be negative.
struct Refits : Provenance {
  /// One row for each refit, fixed parameters included. A failed refit is NaN.
  Eigen::MatrixXd params;
  Eigen::VectorXd weights;
  std::vector<Status> status;
};

namespace detail {

inline Refits collect_refits(Call& call, Method method) {
  require(method != Method::linear, "method 'linear' makes no refits; choose another");
  const Parameters& parameters = call.problem.parameters;
  const auto require_room = [&](Index count) {
    require(count * (parameters.all.size() + 1) <= kMaxReturnedNumbers, count, " refits of ",
            parameters.all.size(), " parameters are above the limit of ", kMaxReturnedNumbers,
            " numbers that refit returns; ",
            "use fewer samples, or predict, which needs no more memory for more");
  };
  if (method == Method::monte_carlo) require_room(size_of(call.full_job(method).rule));
  Estimate estimate = run_method(call, Target::probes(call.problem), method);
  if (estimate.jobs.empty())
    estimate = run_method(call, Target::probes(call.problem), Method::reduced);
  const Index total = estimate.moments.tally.total();
  require_room(total);

  Refits result{
      {estimate.method, total, estimate.moments.tally.of(Status::failed), estimate.warnings},
      scale_columns(filled(total, parameters.all.size(), 1), parameters.all),
      Vector(total),
      {}};
  if (result.n_failed > 0) {
    warn(result.warnings, Warning::Kind::refit, result.n_failed, " of ", total,
         " refits failed; their parameters are NaN");
  }
  for (const Job& job : estimate.jobs) {
    call.each_chunk(job, [&](const RefitSet& refits, Index first) {
      const auto row = static_cast<Index>(result.status.size());
      for (Index j = 0; j < parameters.size(); ++j) {
        std::copy_n(column(refits.params, j), refits.size(),
                    column(result.params, parameters.free[j]) + row);
      }
      write_weights(job.rule, first, refits.size(), &result.weights[row]);
      result.status.insert(result.status.end(), refits.status.begin(), refits.status.end());
    });
  }
  if (estimate.method == Method::monte_carlo)
    result.weights = filled(total, 1 / static_cast<double>(total));
  for (Index row = 0; row < total; ++row) {
    for (Index j = 0; result.status[row] == Status::failed && j < result.params.cols(); ++j)
      result.params(row, j) = kNaN;
  }
  return result;
}

}  // namespace detail
}  // namespace cubafit
