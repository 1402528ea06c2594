#include "bindings.hpp"
#include "cubafit/design/refinement.hpp"

namespace cubafit::bindings {
namespace {

/// The three lists index the pool. With a `fitted` store, the existing points are its data.
py::dict design(const Curve& pool, const Parameters& parameters, const Indices& candidates,
                const Indices& existing, const Indices& at, const std::optional<Noise>& noise,
                const std::optional<Noise>& existing_noise, const Store* fitted, Index n,
                const std::string& name, const std::string& method, const py::dict& given) {
  Options options;
  read_options(given, options);
  const Criterion criterion = name == "G"   ? Criterion::G
                              : name == "I" ? Criterion::I
                                            : Criterion::D;
  const auto offered = static_cast<Index>(candidates.size()),
             measured = static_cast<Index>(existing.size());
  const Whitener whiten = fitted != nullptr
                              ? further_noise(fitted->problem, noise, offered)
                              : known_noise(noise.value_or(Noise()), offered, pool.n_outputs());
  const DesignSpace space(pool, parameters, candidates, whiten, existing,
                          fitted != nullptr
                              ? fitted->problem.whiten
                              : earlier_noise(whiten, existing_noise, measured, pool.n_outputs()),
                          at);
  const Rating chosen =
      released([&] { return choose_design(space, n, criterion, method_named(method), options); });
  return py::dict(
      "indices"_a = space.places(chosen.design), "value"_a = chosen.value,
      "store"_a = std::make_unique<Store>(space.experiment(chosen.design), Solver::automatic),
      **pack(chosen.provenance));
}

}  // namespace

void register_design(py::module_& module) { module.def("design", design); }

}  // namespace cubafit::bindings
