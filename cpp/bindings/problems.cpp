// Fitting and planning, and the state from which another process rebuilds a problem.

#include "bindings.hpp"
#include "cubafit/fit/first_fit.hpp"

namespace cubafit::bindings {
namespace {

using Bounds = decltype(ParameterOptions::bounds);
using Fixed = decltype(ParameterOptions::fixed);
using State = std::tuple<Vector, Matrix, Vector, Vector, double, int>;

Parameters make_parameters(std::vector<std::string> names, const Vector& values, Bounds bounds,
                           Fixed fixed, const std::string& argument) {
  const auto count = static_cast<Index>(names.size());
  return {{std::move(names), std::move(bounds), std::move(fixed)}, values, count, argument.c_str()};
}

Noise make_noise(const std::string& form, const Matrix& values, bool known) {
  const Noise noise = form == "sigma"               ? Noise::sigma(values)
                      : form == "covariance"        ? Noise::covariance(values)
                      : form == "output_covariance" ? Noise::output_covariance(values)
                      : form == "per-output"        ? Noise::per_output()
                                                    : Noise();
  return known ? noise : noise.up_to_a_factor();
}

py::dict fit(const Curve& curve, const Matrix& y, const Parameters& parameters, const Noise& noise,
             const std::string& name) {
  const Solver solver = name == "native"  ? Solver::native
                        : name == "ceres" ? Solver::ceres
                                          : Solver::automatic;
  Options options;
  read_options(py::dict(), options);
  FirstFit first = released([&] {
    Workers workers(1, options.progress);
    return Estimator::run(curve, y, parameters, noise, solver, [&] { workers.checkpoint(); });
  });
  return py::dict("store"_a = std::make_unique<Store>(std::move(first.problem), solver),
                  "residuals"_a = first.residuals, "rss"_a = first.rss, "dof"_a = first.dof,
                  "converged"_a = first.converged, "warnings"_a = pack(first.warnings));
}

py::dict plan(const Curve& curve, const Parameters& parameters, const Noise& noise) {
  auto store = released([&] {
    return std::make_unique<Store>(planned(curve, parameters, noise), Solver::automatic);
  });
  Warnings warnings;
  warn_of_estimate(store->problem, warnings);
  return py::dict("store"_a = std::move(store), "warnings"_a = pack(warnings));
}

State state_of(const Store& store) {
  const Problem& problem = store.problem;
  return {problem.whiten.sigma, problem.whiten.correlation, problem.observed,
          problem.dof,          problem.sigma_factor,       static_cast<int>(store.solver)};
}

std::unique_ptr<Store> restore(const Curve& curve, const Parameters& parameters,
                               const State& state) {
  const auto& [sigma, correlation, observed, dof, sigma_factor, solver] = state;
  Problem problem(curve, parameters, Whitener(sigma, correlation), observed, dof);
  problem.sigma_factor = sigma_factor;
  return std::make_unique<Store>(std::move(problem), static_cast<Solver>(solver));
}

}  // namespace

void register_problems(py::module_& module) {
  py::class_<Parameters>(module, "Parameters").def(py::init(&make_parameters));
  py::class_<Noise>(module, "Noise").def(py::init(&make_noise));
  py::class_<Store>(module, "Store")
      .def("params", [](const Store& store) { return store.problem.parameters.all; })
      .def("fitted", [](const Store& store) { return store.problem.linear.fitted; })
      .def("covariance", [](const Store& store) { return store.problem.covariance(); })
      .def("state", state_of);
  module.def("fit", fit);
  module.def("plan", plan);
  module.def("restore", [](const Curve& curve, const Parameters& parameters, const State& state) {
    return released([&] { return restore(curve, parameters, state); });
  });
  module.def("require_finite",
             [](const std::string& name, const Matrix& values, const std::string& advice) {
               require_finite(name, values, advice.c_str());
             });
  module.attr("MAX_COVARIANCE_ROWS") = kMaxCovarianceRows;
}

}  // namespace cubafit::bindings
