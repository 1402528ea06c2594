#pragma once

#include <string>
#include <utility>
#include <vector>

#include "cubafit/band/profile_band.hpp"
#include "cubafit/core/arguments.hpp"
#include "cubafit/fit/consistency.hpp"
#include "cubafit/search/draws.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

CUBAFIT_CORE bool agree(const ModelAt& model, const Table& params, const Table& expected) {
  return gives_values(curve_of(model), params.as<Vector>(), expected.as<Vector>());
}

CUBAFIT_CORE Table other_starts(const ParameterOptions& options, const Table& values,
                                const std::vector<std::string>& unknown, const Table& inputs) {
  constexpr Index kStarts = 200;
  const Parameters start(options, values.as<Vector>(), values.size(), "p0");
  std::vector<Axis> axes;
  add_axes(inputs.as<Matrix>(), kMostGivenAxes, axes);
  const Scales scales(axes, axes.size(), {});
  Dice dice(0);
  Matrix starts = start.all.transpose().replicate(kStarts, 1);
  starts(all, start.free) =
      StartDraws(scales, axes, start, dice).fresh(kStarts, start.places_of(unknown)).params;
  return starts;
}

CUBAFIT_CORE double tolerance_of(const Refitter& refitter) {
  return refitter.experiment.curve.effort().tolerance;
}

CUBAFIT_CORE bool is_fitted_by(const Refitter& refitter, const Table& values) {
  return are_fitted_values(refitter.experiment, values.as<Vector>());
}

CUBAFIT_CORE Warnings warn_of_coupling(const Refitter& refitter, const ModelAt& function) {
  if (!couples_points(refitter.experiment, curve_of(function))) return {};
  return {{Warning::Kind::accuracy,
           "the model couples its observations, as cumsum(x) and x.mean() do, so at other x it is "
           "another model than the one that was fitted. Compute such terms beforehand, "
           "and start an ODE from a fixed time"}};
}

CUBAFIT_CORE std::string snapshot(const Refitter& refitter) {
  const Experiment& experiment = refitter.experiment;
  return Packer::pack(
      experiment.curve.points(), experiment.curve.shown(), experiment.parameters,
      experiment.observations, experiment.solver, experiment.curve.effort(),
      Vector(experiment.curve.cells().table(experiment.linear.fitted, kNaN).reshaped()));
}

CUBAFIT_CORE Centred restore(const Runtime& runtime, const KernelPointer& kernel,
                             const std::string& bytes) {
  Matrix points;
  Indices shown;
  Parameters parameters;
  Observations observations;
  Solver solver{};
  Effort effort;
  Vector fitted;
  Unpacker::unpack(bytes, points, shown, parameters, observations, solver, effort, fitted);
  Curve curve(kernel, std::move(points));
  if (!shown.empty()) curve = curve.only(shown);
  curve.keep(observations.cells);
  curve.set_effort(effort);
  Experiment experiment(std::move(curve), std::move(parameters), std::move(observations), runtime,
                        solver);
  // A function travels by name, and may read other globals where it arrives.
  require(
      are_fitted_values(experiment, fitted),
      "the model gives other values in this process than where it was fitted: something that it "
      "reads, such as a global variable, differs. Pass it in with a partial");
  return centred(std::move(experiment));
}

CUBAFIT_CORE std::string work(const Refitter& refitter, const ModelAt* target,
                              const std::string& description, Index first, Index count,
                              const Options& options) {
  Request request(refitter, options);
  if (target == nullptr) return request.do_piece(description, first, count);
  return do_profile_piece(request, curve_of(*target), description, first, count);
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
