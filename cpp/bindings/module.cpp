#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace cubafit::bindings;  // NOLINT(google-build-using-namespace)
  register_dispatch(module);
  register_curves(module);
  register_problems(module);
  register_uncertainty(module);
  register_design(module);
  register_rules(module);
}
