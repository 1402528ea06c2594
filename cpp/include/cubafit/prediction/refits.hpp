#pragma once

#include <vector>

#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

/// The refits behind a method, as it would choose them for the experiment's own points.
inline RefitTable collect_refits(Request& request, Method method) {
  require(method != Method::linear, "method 'linear' makes no refits; choose another");
  const Parameters& parameters = request.experiment.parameters;
  const auto require_room = [&](Index count) {
    require(count * (parameters.all.size() + 1) <= kMaxReturnedNumbers, count, " refits of ",
            parameters.all.size(), " parameters are above the limit of ", kMaxReturnedNumbers,
            " numbers that refit returns; ",
            "use fewer samples, or predict, which needs no more memory for more");
  };
  if (method == Method::monte_carlo) require_room(request.in_all_coordinates(method).rule.size());
  const Target probes = Target::probes(request.experiment);
  Integral integral = integrate(request, probes, method, Sampling::even);
  if (integral.simulations.empty()) integral = integrate(request, probes, Method::reduced);
  const Tally& tally = integral.moments.tally;
  const Index total = tally.total();
  require_room(total);

  RefitTable result{{integral.method, total, tally.of(Status::failed), integral.warnings},
                    {total, parameters.all.size()},
                    {total, 1},
                    {}};
  auto params = view(result.params);
  params.rowwise() = parameters.all.transpose();
  for (const Simulation& simulation : integral.simulations) {
    request.each_block(simulation, [&](const RefitBlock& refits, Index first) {
      const auto row = static_cast<Index>(result.status.size());
      params.middleRows(row, refits.size())(all, parameters.free) = refits.params;
      simulation.rule.write_weights(first, refits.size(), &result.weights[row]);
      result.status.insert(result.status.end(), refits.status.begin(), refits.status.end());
    });
  }
  if (integral.method == Method::monte_carlo)
    view(result.weights).setConstant(1 / static_cast<double>(total));
  for (Index row = 0; row < total; ++row) {
    if (result.status[row] == Status::failed) params.row(row).setConstant(kNaN);
  }
  if (result.n_failed > 0) {
    warn(result.warnings, Warning::Kind::refit, result.n_failed, " of ", total,
         " refits failed; their parameters are NaN. Bounds that keep the model defined may help",
         request.complaint());
  }
  return result;
}

}  // namespace cubafit::detail
