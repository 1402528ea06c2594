#include "bindings.hpp"

namespace cubafit::bindings {

void register_rules(py::module_& module) {
  const auto pair = [](rules::Rule rule) {
    return std::pair(std::move(rule.points), std::move(rule.weights));
  };
  module.def("sigma_points", [=](Index n, std::optional<double> kappa) {
    return pair(rules::sigma_points(n, kappa));
  });
  module.def("mcnamee_stenger", [=](Index n) { return pair(rules::mcnamee_stenger(n)); });
  module.def("lu_darmofal", [=](Index n) { return pair(rules::lu_darmofal(n)); });
  module.def("sobol", [=](Index n, Index samples, std::uint64_t seed) {
    return pair(rules::sobol(n, samples, seed));
  });
}

}  // namespace cubafit::bindings
