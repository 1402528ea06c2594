// The three sources of a model, each bound to its points.

#include <pybind11/numpy.h>

#include "bindings.hpp"
#include "cubafit/model/opaque_kernel.hpp"
#include "cubafit/model/tape/compile.hpp"

namespace cubafit::bindings {
namespace {

using Recorded = std::tuple<int, int, int, int, double>;

Curve traced_curve(const std::vector<Recorded>& nodes, std::vector<int> outputs, int n_params,
                   Matrix columns) {
  Tape tape{{static_cast<int>(columns.rows()), n_params, static_cast<int>(outputs.size())},
            {},
            std::move(outputs)};
  for (const auto& [op, a, b, c, value] : nodes)
    tape.nodes.push_back({static_cast<Op>(op), a, b, c, value});
  return {kernels().traced(compile(tape)), std::move(columns)};
}

Curve compiled_curve(const std::string& name, const std::vector<double>& constants, Matrix points) {
  auto kernel = kernels().compiled(name, constants);
  require(kernel != nullptr, "model: there is no compiled '", name, "' with ", constants.size(),
          " constants");
  require(points.rows() == kernel->shape.n_inputs, "x has ", points.rows(),
          " rows, but the model has ", kernel->shape.n_inputs,
          " inputs; give one row for each input and one column for each point");
  return {std::move(kernel), std::move(points)};
}

/// The curve's points are indices. `function` gets those that are wanted, or None for all.
Curve called_curve(py::function function, int n_params, int n_outputs, Index n_points) {
  const std::shared_ptr<py::function> shared(new py::function(std::move(function)),
                                             [](py::function* held) {
                                               PyGILState_STATE const state = PyGILState_Ensure();
                                               delete held;
                                               PyGILState_Release(state);
                                             });
  Matrix all(1, n_points);
  std::iota(all.data(), all.data() + n_points, 0.0);
  const auto call = [=](const double* x, Index n, const double* params, double* values,
                        double* /*jacobian*/) {
    with_gil([&] {
      const bool whole = n == n_points && std::equal(x, x + n, all.data());
      const py::array_t<double, py::array::c_style | py::array::forcecast> result =
          (*shared)(whole ? py::object(py::none()) : py::array_t<double>(n, x),
                    py::array_t<double>(n_params, params));
      require(result.size() == n * n_outputs, "model: the number of its values changed");
      std::copy_n(result.data(), result.size(), values);
    });
  };
  return {std::make_shared<OpaqueKernel>(Shape{1, n_params, n_outputs}, call), all};
}

/// Whether `found` is `expected`, within `slack` and shares of each row's range and of each value.
/// What is not finite matches only its like. In NumPy, these checks would slow a small fit.
bool within(const py::array_t<double>& found, const py::array_t<double>& expected,
            const std::optional<py::array_t<double>>& slack, double of_range, double of_value) {
  const auto a = found.unchecked<2>(), b = expected.unchecked<2>();
  if (a.shape(0) != b.shape(0) || a.shape(1) != b.shape(1)) return false;
  for (Index k = 0; k < b.shape(0); ++k) {
    double low = kInfinity, high = -kInfinity;
    for (Index i = 0; i < b.shape(1); ++i) {
      if (!std::isfinite(b(k, i))) continue;
      low = std::min(low, b(k, i));
      high = std::max(high, b(k, i));
    }
    for (Index i = 0; i < b.shape(1); ++i) {
      const double allowed =
          (slack ? slack->at(k, i) : 0) + of_range * (high - low) + of_value * std::abs(b(k, i));
      const bool close = std::abs(a(k, i) - b(k, i)) <= allowed;
      if (std::isfinite(b(k, i)) ? !close : std::isfinite(a(k, i))) return false;
    }
  }
  return true;
}

}  // namespace

void register_curves(py::module_& module) {
  py::class_<Curve>(module, "Curve")
      .def_property_readonly("n_outputs", &Curve::n_outputs)
      .def("subset", &Curve::subset)
      .def("values", [](const Curve& curve, const Vector& params) {
        require(params.size() == curve.kernel().shape.n_params, "the model has ",
                curve.kernel().shape.n_params, " parameters, but got ", params.size());
        return curve.n_points() == 0 ? Vector() : curve.values(params);
      });
  module.def("traced_curve", traced_curve);
  module.def("compiled_curve", compiled_curve);
  module.def("called_curve", called_curve);
  module.def("within", within);
  module.attr("OPERATIONS") = recorded_op_names();
  module.attr("MAX_TAPE_NODES") = kMaxTapeNodes;
  module.attr("MAX_QUADRATIC_INPUTS") = kMostQuadraticInputs;
}

}  // namespace cubafit::bindings
