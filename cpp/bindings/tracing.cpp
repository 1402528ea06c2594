// The recorder that Python's symbols write to. An operand is a node or an array of data.

#include "bindings.hpp"
#include "cubafit/model/tape/check_points.hpp"
#include "cubafit/model/tape/formulas.hpp"

namespace cubafit::bindings {
namespace {

namespace tracing = detail::tracing;
using tracing::Recorder;

tracing::Value value_of(Recorder& recorder, py::handle operand) {
  if (py::isinstance<py::int_>(operand)) return {recorder, operand.cast<int>()};
  const auto data = operand.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
  if (data.size() == 1) return *data.data();
  if (data.size() != recorder.n_points() || data.shape(data.ndim() - 1) != data.size()) {
    recorder.refuse("it combines a parameter with an array of shape " +
                    std::string(py::str(data.attr("shape"))));
  }
  return tracing::Value(std::vector<double>(data.data(), data.data() + data.size()));
}

/// The node of the result, and whether it is boolean.
std::pair<int, bool> record(Recorder& recorder, const std::string& name, const py::list& operands) {
  const auto found = tracing::formulas().find(name);
  if (found == tracing::formulas().end()) recorder.refuse("it applies " + name + " to a parameter");
  const tracing::Formula& formula = found->second;
  if (static_cast<int>(operands.size()) != formula.arity) {
    throw py::type_error(
        detail::text(name, " takes ", formula.arity, " operands, but got ", operands.size()));
  }
  std::array<tracing::Value, tracing::Formula::kMostOperands> values;
  for (int i = 0; i < formula.arity; ++i) values.at(i) = value_of(recorder, operands[i]);
  const int node = formula.of(values[0], values[1], values[2]).node_in(recorder);
  return {node, recorder.is_comparison(node)};
}

BoundModel recorded_model(Recorder& recorder, const py::list& results) {
  std::vector<int> outputs;
  for (const py::handle row : results) outputs.push_back(value_of(recorder, row).node_in(recorder));
  const auto [tape, columns] = recorder.recording(outputs);
  py::list nodes;
  for (const detail::Node& node : tape.nodes) {
    nodes.append(py::make_tuple(static_cast<int>(node.op), node.a, node.b, node.c, node.value));
  }
  py::array_t<double> x({static_cast<Index>(columns.size()), recorder.n_points()});
  double* row = x.mutable_data();
  for (const tracing::Column& column : columns)
    row = std::copy(column->begin(), column->end(), row);
  return traced_model(nodes, tape.outputs, tape.shape.n_params, x);
}

py::list check_points(const ParameterOptions& options, const VectorXd& params) {
  py::list points;
  for (const double step : tracing::kCheckSteps) {
    const auto point = tracing::check_point(options, {params.begin(), params.end()}, step);
    points.append(py::array_t<double>(params.size(), point.data()));
  }
  return points;
}

}  // namespace

void register_tracing(py::module_& module) {
  py::register_local_exception<tracing::Untraceable>(module, "Untraceable");
  py::class_<Recorder>(module, "Recorder")
      .def(py::init<Index, int>())
      .def_property_readonly("objection", &Recorder::objection)
      .def("refuse", &Recorder::refuse)
      .def("record", record)
      .def("model", recorded_model);
  module.def("check_points", check_points);
  py::list names;
  for (const auto& entry : tracing::formulas()) names.append(entry.first);
  module.attr("FORMULAS") = names;
  module.attr("MAX_TAPE_NODES") = detail::kMaxTapeNodes;
}

}  // namespace cubafit::bindings
