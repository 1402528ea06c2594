// The recorder that Python's symbols write to. An operand is a node or an array of data.

#include "bindings.hpp"
#include "cubafit/model/tape/check_points.hpp"
#include "cubafit/model/tape/complex_formulas.hpp"
#include "cubafit/model/tape/formulas.hpp"
#include "cubafit/model/tape/gather.hpp"
#include "cubafit/model/tape/record_equations.hpp"
#include "cubafit/model/tape/record_tables.hpp"
#include "cubafit/model/tape/separate.hpp"

namespace cubafit::bindings {
namespace {

namespace tracing = detail::tracing;
using tracing::Recorder;

tracing::Value value_of(Recorder& recorder, py::handle operand) {
  if (py::isinstance<py::int_>(operand)) return {recorder, operand.cast<int>()};
  if (py::isinstance<py::float_>(operand)) return operand.cast<double>();
  const auto data = operand.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
  if (data.size() == 1) return *data.data();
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
  if (recorder.depth() > 0 && !tracing::is_step(name)) recorder.mark_continuous(first);
  return {node, recorder.is_comparison(node)};
}

/// From the two parts of each operand to those of the result.
std::vector<int> record_complex(Recorder& recorder, const std::string& name,
                                const py::list& parts) {
  const auto& formula = tracing::complex::formulas().at(name);
  tracing::Values values;
  for (const py::handle part : parts) {
    const bool is_constant = py::isinstance<py::int_>(part) &&
                             recorder.node(part.cast<int>()).op == detail::Op::constant;
    values.push_back(is_constant ? recorder.node(part.cast<int>()).value
                                 : value_of(recorder, part).simplest());
  }
  values.resize(4);
  const int first = recorder.size();
  const auto [re, im] = formula.of({values[0], values[1]}, {values[2], values[3]});
  if (recorder.depth() > 0) recorder.mark_continuous(first);
  return nodes_in(recorder, {re, im});
}

using WholeNumbers = py::array_t<Index, py::array::c_style | py::array::forcecast>;

int gather(Recorder& recorder, const WholeNumbers& nodes, const WholeNumbers& places) {
  return tracing::Gatherer(recorder, {nodes.data(), nodes.data() + nodes.size()},
                           {places.data(), places.data() + places.size()})
      .node();
}

/// The nodes of each factor and its column. Empty if it is no such sum.
std::vector<std::vector<int>> separate(Recorder& recorder, int node) {
  std::vector<std::vector<int>> pairs;
  for (const auto& term : tracing::separated(recorder, node).value_or(tracing::Products{}))
    pairs.push_back(nodes_in(recorder, {term.factor, term.column}));
  return pairs;
}

std::vector<int> apply_routine(Recorder& recorder, const py::object& source,
                               const py::list& arguments) {
  detail::Routines& known = recorder.routines;
  const auto is_it = [&](const detail::Routine& routine) {
    return source_of(routine).equal(source);
  };
  const auto number = std::find_if(known.begin(), known.end(), is_it) - known.begin();
  if (number == static_cast<Index>(known.size())) known.push_back(routine_of(source));
  return recorder.apply(static_cast<int>(number),
                        nodes_in(recorder, values_in(recorder, arguments)));
}

/// At the first `used` of `n` points. One that calls the functions of an equation must be evaluated
/// under the GIL.
BoundModel recorded_model(Recorder& recorder, const py::list& results, Index n, Index used) {
  auto [tape, columns] = recorder.recording(nodes_in(recorder, values_in(recorder, results)));
  MatrixXd x(columns.size(), used);
  for (Index k = 0; k < x.rows(); ++k) {
    if (static_cast<Index>(columns[k]->size()) != n || used > n) {
      recorder.refuse(detail::text("it combines a parameter with an array of ", columns[k]->size(),
                                   " numbers, which are not one for each point"));
    }
    x.row(k) = VectorXd::Map(columns[k]->data(), used);
  }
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
             const EquationKind which =
                 kind == "root" ? EquationKind::root : EquationKind::integral;
             return OpenScope{recorder, {recorder, which, size}};
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("variables",
                             [](const OpenScope& open) { return open.nodes(open.scope.variables); })
      .def("integrate", integrate)
      .def("find_root", [](OpenScope& open, const py::list& residuals, const py::list& guess,
                           const py::list& bracket) {
        const tracing::Values ends = open.values(bracket);
        return open.nodes(open.scope.find_root(open.values(residuals), open.values(guess),
                                               ends.at(0), ends.at(1)));
      });
}

int interpolate(Recorder& recorder, int x, const std::vector<double>& knots,
                const std::vector<double>& values, std::optional<double> left,
                std::optional<double> right) {
  return tracing::interpolate(recorder, {recorder, x}, knots, values, left, right)
      .node_in(recorder);
}

int polynomial_pieces(Recorder& recorder, int x, const std::vector<double>& knots,
                      const std::vector<double>& origins, const detail::Tables& coefficients) {
  return tracing::polynomial_pieces(recorder, {recorder, x}, knots, origins, coefficients)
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
      .def(py::init<int>())
      .def_property_readonly("objection", &Recorder::objection)
      .def_property_readonly("depth", &Recorder::depth)
      .def("withdraw_objection", &Recorder::withdraw_objection)
      .def("refuse", &Recorder::refuse)
      .def("record", record)
      .def("record_complex", record_complex)
      .def("put",
           [](Recorder& recorder, const py::object& data) {
             return value_of(recorder, data).simplest().node_in(recorder);
           })
      .def("gather", gather)
      .def("are_twins", tracing::are_twins)
      .def("separate", separate)
      .def("apply", apply_routine)
      .def("with_slope",
           [](Recorder& recorder, int value, int argument, const py::object& slope) {
             return recorder.add({detail::Op::with_slope, value, argument,
                                  value_of(recorder, slope).node_in(recorder)});
           })
      .def("interpolate", interpolate)
      .def("polynomial_pieces", polynomial_pieces)
      .def("model", recorded_model);
  register_scopes(module);
  module.def("check_points", check_points);
  py::list names, complex_names;
  for (const auto& entry : tracing::formulas()) names.append(entry.first);
  for (const auto& entry : tracing::complex::formulas()) complex_names.append(entry.first);
  module.attr("FORMULAS") = names;
  module.attr("COMPLEX_FORMULAS") = complex_names;
  module.attr("MAX_STATES") = detail::kMaxStates;
  module.attr("MAX_TAPE_NODES") = detail::kMaxTapeNodes;
}

}  // namespace cubafit::bindings
