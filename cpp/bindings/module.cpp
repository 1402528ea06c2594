#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace cubafit::bindings;  // NOLINT(google-build-using-namespace)
  register_dispatch(module);
  register_models(module);
  register_options(module);
  register_tracing(module);
  register_routines(module);
  register_results(module);
  register_plans(module);
  register_many(module);
  register_rules(module);
}
