// Noise and the options. Python has checked their names and types, and the core checks their
// ranges.

#include "bindings.hpp"
#include "cubafit/support/checks.hpp"

namespace cubafit::bindings {

detail::Progress interruptible(py::object report) {
  return [report = shared(std::move(report))](Index done, Index total) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!report->is_none()) (*report)(done, total);
    });
  };
}

namespace {

detail::Remote remote_of(py::object spread) {
  return [spread = shared(std::move(spread))](const detail::RemoteWork& work) {
    std::optional<std::vector<std::string>> pieces;
    with_gil([&] { pieces = (*spread)(work).cast<decltype(pieces)>(); });
    return pieces;
  };
}

template <class Made>
Made with_ctrl_c() {
  Made options;
  options.progress = interruptible();
  return options;
}

void register_method_options(py::module_& module) {
  py::class_<Options>(module, "Options")
      .def(py::init(&with_ctrl_c<Options>))
      .def_readwrite("kappa", &Options::kappa)
      .def_readwrite("samples", &Options::samples)
      .def_readwrite("seed", &Options::seed)
      .def_readwrite("rtol", &Options::rtol)
      .def_readwrite("max_refits", &Options::max_refits)
      .def_readwrite("threads", &Options::threads)
      .def("report_to",
           [](Options& options, py::object report) {
             options.progress = interruptible(std::move(report));
           })
      .def("spread_by", [](Options& options, py::object spread) {
        options.remote = remote_of(std::move(spread));
      });
  py::class_<BandOptions, Options>(module, "BandOptions")
      .def(py::init(&with_ctrl_c<BandOptions>))
      .def_readwrite("kind", &BandOptions::kind)
      .def_readwrite("method", &BandOptions::method)
      .def_readwrite("simultaneous", &BandOptions::simultaneous)
      .def_readwrite("new_sigma", &BandOptions::new_sigma)
      .def_readwrite("new_trials", &BandOptions::new_trials);
  py::class_<InvertOptions, BandOptions>(module, "InvertOptions")
      .def(py::init(&with_ctrl_c<InvertOptions>))
      .def_readwrite("replicates", &InvertOptions::replicates)
      .def_readwrite("within", &InvertOptions::within)
      .def_readwrite("output", &InvertOptions::output);
  py::class_<DesignOptions, Options>(module, "DesignOptions")
      .def(py::init(&with_ctrl_c<DesignOptions>))
      .def_readwrite("criterion", &DesignOptions::criterion)
      .def_readwrite("method", &DesignOptions::method)
      .def_readwrite("at", &DesignOptions::at)
      .def_readwrite("new_trials", &DesignOptions::new_trials);
  using detail::RemoteWork;
  py::class_<RemoteWork>(module, "RemoteWork")
      .def_property_readonly("description",
                             [](const RemoteWork& work) { return py::bytes(work.description); })
      .def_readonly("first", &RemoteWork::first)
      .def_readonly("count", &RemoteWork::count)
      .def_readonly("grain", &RemoteWork::grain)
      .def_readonly("needs_target", &RemoteWork::needs_target)
      .def("advance", [](const RemoteWork& work, Index units) { work.advance(units); });
}

void register_names(py::module_& module) {
  py::dict methods, band_methods;
  for (const detail::MethodEntry& entry : detail::kMethods) {
    band_methods[entry.name] = py::tuple(py::str(entry.options).attr("split")());
    if (!entry.bands_only) methods[entry.name] = band_methods[entry.name];
  }
  module.attr("METHODS") = methods;
  module.attr("BAND_METHODS") = band_methods;
  module.attr("BAND_KINDS") = detail::kBandKindNames;
  module.attr("CRITERIA") = detail::kCriterionNames;
  module.attr("LOSSES") = detail::kLossNames;
  module.attr("SOLVERS") = detail::kSolverNames;
  module.attr("MAX_COVARIANCE_ROWS") = detail::kMaxCovarianceRows;
  module.attr("MAX_THREADS") = detail::kMaxThreads;
}

}  // namespace

void register_options(py::module_& module) {
  // A covariance is not checked yet, because the rows of points that are left out may be anything.
  py::class_<Noise>(module, "Noise")
      .def(py::init([](detail::StatedNoise::Form form, const MatrixXd& values, bool known,
                       detail::Law::Kind kind, double setting, const MatrixXd& trials) {
        return Access::make<Noise>(
            detail::StatedNoise{form, values, known, {}, {kind, setting}, trials});
      }))
      .def_property_readonly("levels", &Noise::levels)
      .def_property_readonly("setting", &Noise::setting);
  py::class_<ParameterOptions>(module, "ParameterOptions")
      .def(py::init<std::vector<std::string>, decltype(ParameterOptions::bounds),
                    decltype(ParameterOptions::fixed)>())
      .def("check", [](const ParameterOptions& options, const VectorXd& values, const char* name) {
        detail::core::check(options, values, name);
      });
  py::class_<FitOptions>(module, "FitOptions")
      .def(py::init([](const ParameterOptions& restrictions, const Noise& noise, Solver solver,
                       std::vector<Index> omit, Search search, std::vector<std::string> unknown,
                       MatrixXd scales, std::uint64_t seed, bool omit_nan, Loss loss) {
        return FitOptions{restrictions,
                          noise,
                          solver,
                          std::move(omit),
                          interruptible(),
                          search,
                          std::move(unknown),
                          std::move(scales),
                          seed,
                          0,
                          omit_nan,
                          loss};
      }))
      .def_readwrite("threads", &FitOptions::threads)
      .def("report_to", [](FitOptions& options, py::object report) {
        options.progress = interruptible(std::move(report));
      });
  module.def("default_start", detail::default_start);
  module.def("other_starts", [](const ParameterOptions& options, const VectorXd& values,
                                const std::vector<std::string>& unknown, const MatrixXd& inputs) {
    return detail::core::other_starts(options, values, unknown, inputs).as<MatrixXd>();
  });
  module.def("require_finite",
             [](const std::string& name, const MatrixXd& values, const char* advice) {
               detail::require_finite(name, values, advice);
             });
  register_method_options(module);
  register_names(module);
}

}  // namespace cubafit::bindings
