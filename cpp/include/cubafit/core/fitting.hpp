#pragma once

#include <utility>

#include "cubafit/core/arguments.hpp"
#include "cubafit/fit/first_fit.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

CUBAFIT_CORE FactoredCovariance factor(const Table& covariance, const char* name) {
  return factor_covariance(covariance, name);
}

CUBAFIT_CORE void check(const ParameterOptions& options, const Table& values, const char* name) {
  const Parameters checked(options, values.as<Vector>(), static_cast<Index>(options.names.size()),
                           name);
}

CUBAFIT_CORE Centred fit(const Runtime& runtime, const ModelAt& model, const FitRequest& request) {
  const Shape& shape = model.kernel->shape;
  Parameters start(request.parameters, request.p0.as<Vector>(), shape.n_params, "p0");
  auto [curve, observed] = observed_curve(model, request.omit);
  const Index n = raw_points(*model.kernel, model.x, "x").cols();
  Matrix y = as_rows(request.y, shape.n_outputs);
  require(y.rows() == shape.n_outputs, "y has ", y.rows(), " outputs, but the model returns ",
          shape.n_outputs);
  require(y.cols() == n, "x and y differ in length: x has ", n, " points and y has ", y.cols());
  y(all, request.omit).setZero();
  require_finite("y", y);

  FitReport report;
  Observations observations(request.noise, std::move(observed), n, y.rows(), report.warnings);
  observations.values = observations.pick(y);
  Experiment experiment =
      FirstFit(std::move(curve), std::move(observations), std::move(start), request, runtime)
          .run(report);
  warn_of_estimate(experiment, report.warnings);
  return centred(std::move(experiment), std::move(report));
}

CUBAFIT_CORE Centred plan(const Runtime& runtime, const ModelAt& model, const Table& params,
                          const StatedNoise& noise, const ParameterOptions& options) {
  Parameters at(options, params.as<Vector>(), model.kernel->shape.n_params, "params");
  Curve curve = curve_of(model);
  FitReport report;
  Observations observations = planned(noise, curve.n_points(), curve.n_outputs(), report.warnings);
  Experiment experiment(std::move(curve), std::move(at), std::move(observations), runtime,
                        Solver::automatic);
  warn_of_estimate(experiment, report.warnings);
  return centred(std::move(experiment), std::move(report));
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
