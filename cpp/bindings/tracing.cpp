// The recorder that Python's symbols write to. An operand is a node or an array of data.

#include "bindings.hpp"
#include "cubafit/model/tape/check_points.hpp"
#include "cubafit/model/tape/formulas.hpp"
#include "cubafit/model/tape/record_equations.hpp"

namespace cubafit::bindings {
namespace {

namespace tracing = detail::tracing;
using tracing::Recorder;

tracing::Value value_of(Recorder& recorder, py::handle operand) {
  if (py::isinstance<py::int_>(operand)) return {recorder, operand.cast<int>()};
  if (py::isinstance<py::float_>(operand)) return operand.cast<double>();
  const auto data = operand.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
  if (data.size() == 1) return *data.data();
  if (data.shape(data.ndim() - 1) != data.size() || !recorder.admits_column(data.size())) {
    recorder.refuse("it combines a parameter with an array of shape " +
                    std::string(py::str(data.attr("shape"))));
  }
  return tracing::Value(std::vector<double>(data.data(), data.data() + data.size()));
}

tracing::Values values_in(Recorder& recorder, const py::list& operands) {
  tracing::Values values;
  for (const py::handle operand : operands) values.push_back(value_of(recorder, operand));
  return values;
}

std::vector<int> nodes_in(Recorder& recorder, const tracing::Values& values) {
  std::vector<int> nodes;
  for (const tracing::Value& value : values) nodes.push_back(value.node_in(recorder));
  return nodes;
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
  const int first = recorder.size();
  const int node = formula.of(values[0], values[1], values[2]).node_in(recorder);
  if (recorder.is_in_equation() && !tracing::is_step(name)) recorder.mark_continuous(first);
  return {node, recorder.is_comparison(node)};
}

/// `function(number, arguments)` gets a column for each live lane, and returns one.
detail::Callback callback_to(const py::object& function) {
  return [function = shared(function)](int number, const std::vector<detail::Pack>& arguments,
                                       unsigned live, std::vector<detail::Pack>& results) {
    std::vector<int> lanes;
    detail::for_each_lane(live, [&](int lane) { lanes.push_back(lane); });
    MatrixXd given(arguments.size(), lanes.size());
    for (Index k = 0; k < given.size(); ++k)
      given(k) = arguments[k % given.rows()][lanes[k / given.rows()]];
    const auto found = (*function)(number, given).cast<MatrixXd>();
    for (Index k = 0; k < found.size(); ++k)
      results.at(k % found.rows())[lanes.at(k / found.rows())] = found(k);
  };
}

/// At the first `n` points. One with a callback must be evaluated under the GIL.
BoundModel recorded_model(Recorder& recorder, const py::list& results, std::optional<Index> n,
                          const py::object& callback) {
  auto [tape, columns] = recorder.recording(nodes_in(recorder, values_in(recorder, results)));
  if (!callback.is_none()) tape.callback = callback_to(callback);
  MatrixXd x(columns.size(), n.value_or(recorder.n_points()));
  for (Index k = 0; k < x.rows(); ++k) x.row(k) = VectorXd::Map(columns[k]->data(), x.cols());
  return traced_model(std::move(tape), std::move(x));
}

/// An equation that is being recorded, on operands and nodes.
struct OpenScope {
  [[nodiscard]] std::vector<int> nodes(const tracing::Values& values) const {
    return nodes_in(recorder, values);
  }
  [[nodiscard]] tracing::Values values(const py::list& operands) const {
    return values_in(recorder, operands);
  }

  Recorder& recorder;
  tracing::Scope scope;
};

/// `times` has t, t0 and then that of each jump.
std::vector<int> integrate(OpenScope& open, const py::list& slopes, const py::list& y0,
                           const py::list& times,
                           const std::vector<std::optional<py::list>>& changes,
                           std::optional<bool> stiff, std::optional<double> rtol,
                           std::vector<double> atol) {
  const tracing::Values when = open.values(times);
  std::vector<tracing::Jump> jumps;
  for (const auto& change : changes) {
    jumps.push_back(
        {when.at(2 + jumps.size()), change ? std::optional(open.values(*change)) : std::nullopt});
  }
  const Stiffness stiffness = !stiff   ? Stiffness::automatic
                              : *stiff ? Stiffness::stiff
                                       : Stiffness::not_stiff;
  return open.nodes(open.scope.integrate(open.values(slopes), open.values(y0), when.at(0),
                                         when.at(1), jumps, {stiffness, rtol, std::move(atol)}));
}

void register_scopes(py::module_& module) {
  using detail::EquationKind;
  py::class_<OpenScope>(module, "Scope")
      .def(py::init([](Recorder& recorder, const std::string& kind, int size) {
             const EquationKind which = kind == "integral" ? EquationKind::integral
                                        : kind == "root"   ? EquationKind::root
                                                           : EquationKind::call;
             return OpenScope{recorder, {recorder, which, size}};
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("variables",
                             [](const OpenScope& open) { return open.nodes(open.scope.variables); })
      .def("integrate", integrate)
      .def("find_root",
           [](OpenScope& open, const py::list& residuals, const py::list& guess,
              const py::list& bracket) {
             const tracing::Values ends = open.values(bracket);
             return open.nodes(open.scope.find_root(open.values(residuals), open.values(guess),
                                                    ends.at(0), ends.at(1)));
           })
      .def("call", [](OpenScope& open, int function, const py::list& arguments) {
        return open.nodes(open.scope.call(function, open.values(arguments)));
      });
}

int interpolate(Recorder& recorder, int x, const std::vector<double>& knots,
                const std::vector<double>& values, std::optional<double> left,
                std::optional<double> right) {
  return tracing::interpolate(recorder, {recorder, x}, knots, values, left, right)
      .node_in(recorder);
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
      .def_property_readonly("is_in_equation", &Recorder::is_in_equation)
      .def("refuse", &Recorder::refuse)
      .def("record", record)
      .def("interpolate", interpolate)
      .def("model", recorded_model, "results"_a, "n"_a = py::none(), "callback"_a = py::none());
  register_scopes(module);
  module.def("check_points", check_points);
  py::list names;
  for (const auto& entry : tracing::formulas()) names.append(entry.first);
  module.attr("FORMULAS") = names;
  module.attr("MAX_STATES") = detail::kMaxStates;
  module.attr("MAX_TAPE_NODES") = detail::kMaxTapeNodes;
}

}  // namespace cubafit::bindings
