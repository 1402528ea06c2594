#include "bindings.hpp"

namespace cubafit::bindings {

void read_options(const py::dict& given, Options& options) {
  if (given.contains("kappa")) options.kappa = given["kappa"].cast<double>();
  if (given.contains("samples")) options.samples = given["samples"].cast<Index>();
  if (given.contains("seed")) options.seed = given["seed"].cast<std::uint64_t>();
  if (given.contains("rtol")) options.rtol = given["rtol"].cast<double>();
  if (given.contains("max_refits")) options.max_refits = given["max_refits"].cast<Index>();
  if (given.contains("threads")) options.threads = given["threads"].cast<int>();
  // A handle, because options are copied without the GIL. The dictionary keeps the object alive.
  const py::handle report = given.contains("report") ? py::object(given["report"]).ptr() : nullptr;
  options.progress = [report](Index done, Index total) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (report) report(done, total);
    });
  };
}

Method method_named(const std::string& name) {
  const auto* const found = std::find(kMethodNames.begin(), kMethodNames.end(), name);
  require(found != kMethodNames.end(), "there is no method '", name, "'");
  return static_cast<Method>(found - kMethodNames.begin());
}

py::list pack(const Warnings& warnings) {
  constexpr std::array<const char*, 3> kKinds{"identifiability", "refit", "accuracy"};
  py::list packed;
  for (const Warning& warning : warnings) {
    packed.append(
        py::make_tuple(kKinds.at(static_cast<std::size_t>(warning.kind)), warning.message));
  }
  return packed;
}

py::dict pack(const Provenance& provenance) {
  return py::dict("method"_a = name_of(provenance.method), "n_refits"_a = provenance.n_refits,
                  "n_failed"_a = provenance.n_failed, "warnings"_a = pack(provenance.warnings));
}

}  // namespace cubafit::bindings
