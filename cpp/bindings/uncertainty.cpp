// Predictions, refits and bands, and the blocks of refits that an executor runs elsewhere.

#include "bindings.hpp"
#include "cubafit/band/band.hpp"
#include "cubafit/prediction/refits.hpp"

namespace cubafit::bindings {
namespace {

using PackedJob =
    std::tuple<int, Index, double, Index, Index, Index, std::uint64_t, double, Vector, double>;
using PackedRefits = std::tuple<Matrix, Vector, py::bytes, std::map<Index, Vector>>;

PackedJob pack_job(const Job& job) {
  const Rule& r = job.rule;
  return {static_cast<int>(r.kind),
          r.dimension,
          r.kappa,
          r.samples,
          r.skip,
          r.scrambles,
          r.seed,
          r.stretch,
          vector_at(job.basis.data(), static_cast<Index>(job.basis.size())),
          job.tolerance};
}

Job unpack_job(const PackedJob& packed) {
  const auto& [kind, dimension, kappa, samples, skip, scrambles, seed, stretch, basis, tolerance] =
      packed;
  return {
      {static_cast<Rule::Kind>(kind), dimension, kappa, samples, skip, scrambles, seed, stretch},
      flatten(basis),
      tolerance};
}

py::bytes pack_status(const std::vector<Status>& status) {
  return {reinterpret_cast<const char*>(status.data()), status.size()};
}

/// Joins consecutive blocks.
RefitSet unpack_refits(const std::vector<PackedRefits>& blocks, Index count, Index p) {
  RefitSet refits{Matrix(count, p), Vector(count), {}, {}};
  for (const auto& [params, weights, status, earlier] : blocks) {
    const auto first = static_cast<Index>(refits.status.size());
    require(first + params.rows() <= count && params.cols() == p,
            "executor: it returned the results of other tasks");
    for (Index j = 0; j < p; ++j)
      std::copy_n(column(params, j), params.rows(), column(refits.params, j) + first);
    std::copy_n(weights.data(), weights.size(), refits.weights.data() + first);
    for (const char code : std::string_view(status))
      refits.status.push_back(static_cast<Status>(code));
    for (const auto& [i, settled] : earlier) refits.earlier[first + i] = settled;
  }
  require(static_cast<Index>(refits.status.size()) == count, "executor: it lost some tasks");
  return refits;
}

/// Runs `work` on a call, without the GIL.
template <class Work>
auto with_call(const Store& store, const py::dict& given, const Work& work) {
  Options options;
  read_options(given, options);
  Call::Remote remote;
  if (given.contains("remote")) {
    remote = [&store, spread = py::handle(py::object(given["remote"]))](const Job& job, Index first,
                                                                        Index count) {
      RefitSet refits;
      with_gil([&] {
        refits =
            unpack_refits(spread(pack_job(job), first, count).cast<std::vector<PackedRefits>>(),
                          count, store.problem.parameters.size());
      });
      return refits;
    };
  }
  return released([&] {
    Call call(store, options, remote);
    return work(call);
  });
}

py::dict predict_at(const Store& store, const Curve& curve, const std::string& method,
                    const py::dict& options) {
  const Uncertainty found = with_call(store, options, [&](Call& call) {
    return predict(call, target_of(call, curve), method_named(method));
  });
  return py::dict("value"_a = found.value, "mean"_a = found.mean, "bias"_a = found.bias,
                  "variance"_a = found.variance, "std"_a = found.std, "skewness"_a = found.skewness,
                  "error"_a = found.error, **pack(found));
}

Matrix covariance_at(const Store& store, const Curve& curve, const std::string& method,
                     const py::dict& options) {
  return with_call(store, options, [&](Call& call) {
    return predict_covariance(call, target_of(call, curve), method_named(method));
  });
}

py::dict refit(const Store& store, const std::string& method, const py::dict& options) {
  Refits found = with_call(store, options,
                           [&](Call& call) { return collect_refits(call, method_named(method)); });
  return py::dict("params"_a = std::move(found.params), "weights"_a = std::move(found.weights),
                  "status"_a = pack_status(found.status), **pack(found));
}

py::dict band_at(const Store& store, const Curve& curve, const std::string& method,
                 const py::dict& options, double level, bool prediction, bool simultaneous,
                 const std::optional<Noise>& new_sigma, bool derived) {
  const BandOptions request{{},
                            prediction ? BandKind::prediction : BandKind::confidence,
                            method_named(method),
                            simultaneous,
                            new_sigma};
  const Band found = with_call(store, options, [&](Call& call) {
    return make_band(call, target_of(call, curve), level, request, derived);
  });
  return py::dict("value"_a = found.value, "lower"_a = found.lower, "upper"_a = found.upper,
                  **pack(found));
}

PackedRefits run_block(const Store& store, const PackedJob& job, Index first, Index count,
                       const py::dict& options) {
  RefitSet found = with_call(store, options, [&](Call& call) {
    return store.refitter().run(unpack_job(job), first, count, call.workers);
  });
  return {std::move(found.params), std::move(found.weights), pack_status(found.status),
          std::move(found.earlier)};
}

}  // namespace

void register_uncertainty(py::module_& module) {
  module.def("predict", predict_at);
  module.def("covariance", covariance_at);
  module.def("refit", refit);
  module.def("band", band_at);
  module.def("run_block", run_block);
  module.attr("LANES") = kLanes;
}

}  // namespace cubafit::bindings
