#pragma once

#include <algorithm>
#include <optional>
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

/// With no p0, every parameter has its usual start, and is unknown.
inline Parameters start_of(const Kernel& kernel, FitRequest& request) {
  const Shape& shape = kernel.shape;
  auto values = request.p0.as<Vector>();
  const ParameterOptions& options = request.parameters;
  if (values.size() == 0) {
    values = generate(shape.n_params, [&](Index j) {
      const auto found =
          options.bounds.find(j < count_of(options.names) ? options.names[j] : text("p", j));
      return found == options.bounds.end()
                 ? 1
                 : default_start(found->second.first, found->second.second);
    });
  }
  Parameters start(options, std::move(values), shape.n_params, "p0", kernel.grouping());
  for (const std::string& name : request.unknown) (void)start.index_of(name, "unknown");
  if (request.p0.size() == 0) request.unknown = start.names;
  require(request.threads >= 0 && request.threads <= kMaxThreads, "threads is ", request.threads,
          "; it must be between 1 and ", kMaxThreads);
  return start;
}

CUBAFIT_CORE Centred fit(const Runtime& runtime, const ModelAt& model, FitRequest request) {
  const Shape& shape = model.kernel->shape;
  Parameters start = start_of(*model.kernel, request);
  const Matrix x = raw_points(*model.kernel, model.x, "x");
  const Index n = x.cols();
  Matrix y = as_rows(request.y, shape.n_outputs);
  for (Index i = 0; request.omit_nan && i < std::min(n, y.cols()); ++i) {
    if (y.col(i).array().isNaN().all()) request.omit.push_back(i);
  }
  auto [curve, observed] = observed_curve(model, request.omit);
  const Matrix scales =
      request.scales.size() > 0 ? as_rows(request.scales, request.scales.rows == n ? 1 : 0) : x;
  require(scales.cols() == n, "scales has ", scales.cols(), " points, but x has ", n);
  const Matrix inputs = scales(all, observed);
  require(y.rows() == shape.n_outputs, "y has ", y.rows(), " outputs, but the model returns ",
          shape.n_outputs);
  require(y.cols() == n, "x and y differ in length: x has ", n, " points and y has ", y.cols());
  y(all, request.omit).setZero();
  if (request.omit_nan) {
    curve.keep(Cells::of(y(all, observed)));
    y = y.array().isNaN().select(0, y);
  }
  require_finite("y", y);

  FitReport report;
  std::optional<StatedNoise> robust;  // a copy only then, since a covariance may be large
  if (request.loss != Loss::squares) robust.emplace(request.noise).law.loss = request.loss;
  Observations observations(robust ? *robust : request.noise, std::move(observed), curve.cells(), n,
                            report.warnings);
  observations.values = observations.pick(y);
  Experiment experiment = first_fit(std::move(curve), std::move(observations), inputs,
                                    std::move(start), request, runtime, report);
  return centred(std::move(experiment), std::move(report));
}

CUBAFIT_CORE Centred plan(const Runtime& runtime, const ModelAt& model, const Table& params,
                          const StatedNoise& noise, const ParameterOptions& options) {
  Parameters at(options, params.as<Vector>(), model.kernel->shape.n_params, "params",
                model.kernel->grouping());
  Curve curve = curve_of(model);
  FitReport report;
  Observations observations = planned(noise, curve.n_points(), curve.n_outputs(), report.warnings);
  Experiment experiment(std::move(curve), std::move(at), std::move(observations), runtime,
                        Solver::automatic);
  warn_of_blindness(experiment, {}, report.warnings);
  warn_of_bounds(experiment.parameters, experiment.estimate, report.warnings);
  warn_of_certain_counts(experiment, report.warnings);
  warn_of_integration(experiment, report.warnings);
  return centred(std::move(experiment), std::move(report));
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
