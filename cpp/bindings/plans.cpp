// Plan and Fit, and the functions that make them. All work runs without the GIL.

#include "bindings.hpp"

namespace cubafit::bindings {
namespace {

namespace core = detail::core;

void register_methods(py::class_<Plan>& plan) {
  plan.def("predict",
           [](const Plan& self, const BoundModel& at, bool derived, Method method,
              const Options& options) {
             return released([&] {
               return derived ? self.propagate_with(at.model, method, options)
                              : self.predict_with(at.model, at.x, method, options);
             });
           })
      .def("band",
           [](const Plan& self, const BoundModel& at, bool derived, double level,
              const BandOptions& options) {
             return released([&] {
               return derived ? self.propagate_band_with(at.model, level, options)
                              : self.band_with(at.model, at.x, level, options);
             });
           })
      .def("refit",
           [](const Plan& self, Method method, const Options& options) {
             return released([&] { return self.refit(method, options); });
           })
      .def("brief_intervals",
           [](const Plan& self, double level, double allowance, const BandOptions& options) {
             const Model each = detail::parameters_as_model(self.params.size());
             const auto found = released([&] {
               return core::band_briefly(*Access::inside(self), {Access::inside(each), {0, 1}},
                                         detail::request_of(level, options, true), allowance,
                                         options);
             });
             return found ? std::optional(detail::as_band(*found)) : std::nullopt;
           })
      .def("confidence_radius",
           [](const Plan& self, double level, Index dimension) {
             return core::confidence_radius(*Access::inside(self), level, dimension);
           })
      .def("linearisation_error", [](const Plan& self, const Options& options) {
        const auto found =
            released([&] { return detail::core::compare_briefly(*Access::inside(self), options); });
        return found ? std::optional(std::pair(found->relative, found->rough)) : std::nullopt;
      });
}

/// `bind(inputs)` gives the model at those values of the input that is sought, or None.
Band invert(const Fit& self, const py::object& bind, const VectorXd& observed, const VectorXd& y,
            double level, const InvertOptions& options) {
  const Fit::Along along = [&bind](const VectorXd& inputs) {
    std::optional<std::pair<Model, MatrixXd>> found;
    with_gil([&] {
      const py::object bound = bind(VectorXd(inputs));
      if (const auto* at = bound.cast<const BoundModel*>()) found.emplace(at->model, at->x);
    });
    return found;
  };
  return released([&] { return self.invert_with(along, observed, y, level, options); });
}

/// What only Python needs, because its functions may change, and travel to other processes.
void register_travel(py::class_<Plan>& plan) {
  plan.def_property_readonly(
      "tolerance", [](const Plan& self) { return core::tolerance_of(*Access::inside(self)); });
  plan.def("is_fitted_by",
           [](const Plan& self, const MatrixXd& values) {
             return core::is_fitted_by(*Access::inside(self), values);
           })
      .def("coupling_warnings",
           [](const Plan& self, const BoundModel& function, const MatrixXd& observed) {
             return core::warn_of_coupling(*Access::inside(self),
                                           {Access::inside(function.model), observed});
           })
      .def("snapshot",
           [](const Plan& self) { return py::bytes(core::snapshot(*Access::inside(self))); })
      .def_static("restore",  // as a Fit, which can do all that a Plan can
                  [](const BoundModel& bound, const std::string& bytes) {
                    return released([&] {
                      return Access::make<Fit>(bound.model,
                                               core::restore(detail::local_runtime(),
                                                             Access::inside(bound.model), bytes));
                    });
                  })
      .def("work", [](const Plan& self, const Options& options, const BoundModel* target,
                      const std::string& description, Index first, Index count) {
        std::optional<core::ModelAt> at;
        if (target != nullptr) at = {Access::inside(target->model), target->x};
        return py::bytes(released([&] {
          return core::work(*Access::inside(self), at ? &*at : nullptr, description, first, count,
                            options);
        }));
      });
}

}  // namespace

void register_plans(py::module_& module) {
  constexpr auto kCopy = py::return_value_policy::copy;
  py::class_<Plan> plan_class(module, "Plan");
  plan_class.def_readonly("params", &Plan::params, kCopy)
      .def_readonly("standard_errors", &Plan::standard_errors, kCopy)
      .def_readonly("covariance", &Plan::covariance, kCopy)
      .def_readonly("sigma", &Plan::sigma, kCopy)
      .def_readonly("noise", &Plan::noise)
      .def_readonly("warnings", &Plan::warnings);
  register_methods(plan_class);
  register_travel(plan_class);
  py::class_<Fit, Plan>(module, "Fit")
      .def_readonly("residuals", &Fit::residuals, kCopy)
      .def_readonly("rss", &Fit::rss)
      .def_readonly("dof", &Fit::dof)
      .def_property_readonly(
          "likelihood",
          [](const Fit& self) { return py::make_tuple(self.log_likelihood, self.aic, self.bic); })
      .def_readonly("converged", &Fit::converged)
      .def_readonly("searched", &Fit::searched)
      .def_readonly("in_doubt", &Fit::in_doubt)
      .def_readonly("outliers", &Fit::outliers)
      .def("invert", invert)
      .def_property_readonly(
          "minima",
          [](const Fit& self) {
            py::list minima;
            for (const Minimum& minimum : self.minima)
              minima.append(py::make_tuple(VectorXd(minimum.params), minimum.rss));
            return minima;
          })
      .def("next_experiments", [](const Fit& self, const BoundModel& pool,
                                  const MatrixXd& candidates, const MatrixXd& observed, Index n,
                                  const DesignOptions& options, const std::optional<Noise>& noise) {
        return released([&] {
          return self.next_experiments_with(pool.model, observed, candidates, n, options, noise);
        });
      });

  module.def("correlation", detail::correlation_of);
  module.def("fit", [](const BoundModel& bound, const MatrixXd& x, const MatrixXd& y,
                       const VectorXd& p0, const FitOptions& options) {
    return released([&] { return fit(bound.model, x, y, p0, options); });
  });
  module.def("plan", [](const BoundModel& bound, const VectorXd& params, const Noise& noise,
                        const ParameterOptions& restrictions) {
    return released([&] { return plan(bound.model, bound.x, params, noise, restrictions); });
  });
  module.def("optimal_design", [](const BoundModel& pool, const MatrixXd& candidates,
                                  const MatrixXd& existing, Index n, const DesignOptions& options,
                                  const VectorXd& params, const ParameterOptions& restrictions,
                                  const Noise& noise, const std::optional<Noise>& existing_sigma) {
    return released([&] {
      return optimal_design(pool.model, params, candidates, n, noise, options,
                            {restrictions, existing, existing_sigma});
    });
  });
}

}  // namespace cubafit::bindings
