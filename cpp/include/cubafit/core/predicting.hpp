#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/band/band.hpp"
#include "cubafit/core/arguments.hpp"
#include "cubafit/moments/covariance.hpp"
#include "cubafit/prediction/linearisation_error.hpp"
#include "cubafit/prediction/refits.hpp"

namespace cubafit::detail {

struct PredictionRecord {
  core::RefitterPointer refitter;
  Target target;
  std::vector<Simulation> simulations;
  Vector variance;
  int threads;
};

}  // namespace cubafit::detail

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

/// A call starts with no complaint from an earlier one.
inline Request begin(const Refitter& refitter, const Options& options) {
  refitter.experiment.curve.kernel().set_complaint("");
  return {refitter, options};
}

inline Curve target_curve(const Refitter& refitter, const ModelAt& target, bool derived) {
  const Shape &shape = target.kernel->shape, &own = refitter.experiment.curve.kernel().shape;
  require(!derived || shape.n_inputs == 0, "g has ", shape.n_inputs,
          " inputs, but a function of the parameters has none");
  require(derived || shape.n_outputs == own.n_outputs, "the model returns ", shape.n_outputs,
          " outputs at x, but ", own.n_outputs, " at its data");
  return curve_of(target);
}

CUBAFIT_CORE Predicted predict(const RefitterPointer& refitter, const ModelAt& target, bool derived,
                               Method method, const Options& options) {
  Request request = begin(*refitter, options);
  ContinuedTarget continued(request.experiment, target_curve(*refitter, target, derived), derived);
  const bool has_no_level = request.experiment.observations.has_no_level();
  Integral integral = integrate(request, continued.target, has_no_level ? Method::linear : method);
  MomentTable moments = has_no_level ? moments_of_unknown_noise(continued.target)
                                     : present(request, continued.target, integral);
  auto record = std::make_shared<const PredictionRecord>(
      PredictionRecord{refitter, std::move(continued.target), std::move(integral.simulations),
                       moments.variance.as<Vector>(), options.threads});
  return {std::move(moments), std::move(record)};
}

CUBAFIT_CORE Table covariance(const PredictionRecord& record, const Progress& progress) {
  Options options;
  options.threads = record.threads;
  options.progress = progress;
  Request request(*record.refitter, options);
  return covariance_of(request, record.target, record.simulations, record.variance);
}

CUBAFIT_CORE RefitTable refit(const Refitter& refitter, Method method, const Options& options) {
  Request request = begin(refitter, options);
  require_noise(request.experiment);
  return collect_refits(request, method);
}

CUBAFIT_CORE BandTable band(const Refitter& refitter, const ModelAt& target,
                            const BandRequest& wanted, const Options& options) {
  Request request = begin(refitter, options);
  return make_band(request, target_curve(refitter, target, wanted.derived), wanted);
}

CUBAFIT_CORE LinearisationError compare_linearisation(const Refitter& refitter,
                                                      const Options& options) {
  require_noise(refitter.experiment);
  return linearisation_error(refitter, options);
}

CUBAFIT_CORE std::optional<LinearisationError> compare_briefly(const Refitter& refitter,
                                                               const Options& options) {
  if (refitter.experiment.observations.has_no_level()) return {};
  return brief_linearisation_error(refitter, options);
}

CUBAFIT_CORE std::optional<BandTable> band_briefly(const Refitter& refitter, const ModelAt& target,
                                                   const BandRequest& wanted, double allowance,
                                                   Options options) {
  // No method takes fewer evaluations for a parameter, and to find that out is slow for many.
  constexpr Index kLeastEach = 16;
  const Experiment& experiment = refitter.experiment;
  require_level(wanted.level);
  const auto budget =
      static_cast<Index>(allowance * static_cast<double>(summary_budget(experiment)));
  if (kLeastEach * experiment.parameters.size() > budget) return {};
  experiment.curve.kernel().set_complaint("");
  options.threads = 1;
  Request request(refitter, options, budget);
  try {
    return make_band(request, target_curve(refitter, target, wanted.derived), wanted);
  } catch (const OverBudget&) {
    return {};
  }
}

CUBAFIT_CORE double confidence_radius(const Refitter& refitter, double level, Index dimension) {
  require_level(level);
  const double dof = refitter.experiment.observations.dof.minCoeff();
  return invert_tail(
      [&](double radius) { return radius_tail(radius, static_cast<double>(dimension), dof); },
      1 - level);
}

CUBAFIT_CORE std::pair<Table, Table> tabulate(const LaneRoutines& lanes, const Rule& rule) {
  const Index size = rule.size();
  require(size <= kMaxReturnedNumbers / rule.dimension, "a table of ", size, " points in ",
          rule.dimension, " dimensions is above the limit of ", kMaxReturnedNumbers,
          " numbers; method 'reduced' needs far fewer");
  Table table(size, rule.dimension), weights(size, 1);
  rule.write_weights(0, size, weights.values.data());
  const auto points = lanes.points(rule);
  std::vector<Pack> packs(rule.dimension);
  for (Index first = 0; first < size; first += kLanes) {
    const int count = static_cast<int>(std::min<Index>(kLanes, size - first));
    points->fill(first, count, packs.data());
    for (Index k = 0; k < rule.dimension; ++k) {
      for (int lane = 0; lane < count; ++lane) table[k * size + first + lane] = packs[k][lane];
    }
  }
  return {std::move(table), std::move(weights)};
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
