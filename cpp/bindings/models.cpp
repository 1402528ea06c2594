// The three sources of a model, each bound to its points.

#include <deque>
#include <mutex>

#include "bindings.hpp"
#include "called_kernel.hpp"
#include "cubafit/model/tape/breaks.hpp"
#include "cubafit/model/tape/compile.hpp"

namespace cubafit::bindings {
namespace {

using detail::require;
using Recorded = std::tuple<int, int, int, int, double>;

Model model_of(detail::core::KernelPointer kernel) {
  return Access::make<Model>(std::move(kernel));
}

BoundModel compiled_model(const std::string& name, const std::vector<double>& constants,
                          const py::array& x) {
  auto kernel = kernels().compiled(name, constants);
  require(kernel != nullptr, "model: there is no compiled '", name, "' with ", constants.size(),
          " constants");
  require(x.shape(0) == kernel->shape.n_inputs, "x has ", x.shape(0), " rows, but the model has ",
          kernel->shape.n_inputs,
          " inputs; give one row for each input and one column for each point");
  return {model_of(std::move(kernel)), x.cast<MatrixXd>(),
          py::make_tuple("compiled_model", py::make_tuple(name, constants, x))};
}

BoundModel called_model(const py::object& function, int n_params, int n_outputs, Index n_points,
                        bool repeatable) {
  auto kernel = std::make_shared<CalledKernel>(function, n_params, n_outputs, n_points);
  kernel->traits.repeatable = repeatable;
  MatrixXd x(kernel->shape.n_inputs, n_points);
  std::iota(x.data(), x.data() + x.size(), 0.0);
  return {model_of(std::move(kernel)), std::move(x),
          py::make_tuple("called_model",
                         py::make_tuple(function, n_params, n_outputs, n_points, repeatable))};
}

/// With a row for each output, and any complaint.
std::pair<MatrixXd, std::string> solution_of(const BoundModel& bound, const VectorXd& params,
                                             double tolerance) {
  auto kernel = Access::inside(bound.model);
  if (kernel->traits.adaptive) kernel = kernel->with({tolerance});
  require(params.size() == kernel->shape.n_params, "the model has ", kernel->shape.n_params,
          " parameters, but got ", params.size());
  MatrixXd values(kernel->shape.n_outputs, bound.x.cols());
  if (values.size() > 0)
    kernel->evaluate(bound.x.data(), bound.x.cols(), params.data(), values.data(), nullptr);
  return {std::move(values), kernel->complaint()};
}

MatrixXd values_of(const BoundModel& bound, const VectorXd& params) {
  return solution_of(bound, params, detail::Effort::kAlone).first;
}

/// `groups` has the group of each point, and `places` the parameters of each group.
BoundModel joint_model(const BoundModel& inner, const VectorXd& groups, int n_params,
                       const std::vector<std::vector<int>>& places) {
  MatrixXd x(inner.x.rows() + 1, inner.x.cols());
  x.topRows(inner.x.rows()) = inner.x;
  x.row(inner.x.rows()) = groups;
  auto grouping = std::make_shared<const detail::Grouping>(detail::Grouping{n_params, places});
  return {model_of(kernels().joint(Access::inside(inner.model), std::move(grouping))), std::move(x),
          py::make_tuple("joint_model", py::make_tuple(inner, groups, n_params, places))};
}

BoundModel parameters_model(int count) {
  return {detail::parameters_as_model(count), MatrixXd(0, 1),
          py::make_tuple("parameters_model", py::make_tuple(count))};
}

/// Of one that is traced or compiled, at some of its points.
BoundModel take(const BoundModel& bound, const py::array_t<Index, py::array::c_style>& points) {
  BoundModel part{bound.model, MatrixXd(bound.x.rows(), points.size()), bound.recipe, bound.tape};
  for (Index i = 0; i < points.size(); ++i) {
    require(points.at(i) >= 0 && points.at(i) < bound.x.cols(), "there is no such point");
    part.x.col(i) = bound.x.col(points.at(i));
  }
  if (bound.tape) return part;
  const py::tuple made = bound.recipe[1];
  part.recipe = py::make_tuple(bound.recipe[0], py::make_tuple(made[0], made[1], MatrixXd(part.x)));
  return part;
}

bool are_same(const detail::Tape& a, const detail::Tape& b) {
  const auto is_same = [](const detail::Node& a, const detail::Node& b) {
    return a.op == b.op && operands(a) == operands(b) &&
           __builtin_bit_cast(std::uint64_t, a.value) == __builtin_bit_cast(std::uint64_t, b.value);
  };
  const auto is_alike = [](const detail::Routine& a, const detail::Routine& b) {
    return source_of(a).equal(source_of(b));
  };
  return a.outputs == b.outputs && a.tables == b.tables &&
         std::equal(a.routines.begin(), a.routines.end(), b.routines.begin(), b.routines.end(),
                    is_alike) &&
         std::equal(a.nodes.begin(), a.nodes.end(), b.nodes.begin(), b.nodes.end(), is_same);
}

bool have_same_tape(const BoundModel& first, const BoundModel& second) {
  return first.tape && second.tape && are_same(*first.tape, *second.tape);
}

/// The last few small tapes with their kernels, since a function is traced at every call.
class CompiledTapes {
 public:
  using Entry = std::pair<std::shared_ptr<const detail::Tape>, Model>;

  Entry of(detail::Tape tape) {
    constexpr std::size_t kKept = 16, kMostNodes = 1000;
    // To compare others would run Python under the lock, and they would keep the user's objects.
    const bool is_compiled = std::all_of(tape.routines.begin(), tape.routines.end(),
                                         std::mem_fn(&detail::Routine::is_compiled));
    const std::scoped_lock lock(mutex_);
    for (const Entry& entry : kept_) {
      if (is_compiled && entry.first->shape.n_params == tape.shape.n_params &&
          are_same(*entry.first, tape))
        return entry;
    }
    auto kernel = kernels().traced(compile(tape));
    kernel->traits.finite_inputs = false;
    kernel->traits.breaks = breaks_of(tape);
    // A kernel with equations keeps the complaint of its last call, which is not to be shared.
    const bool is_plain = tape.nodes.size() <= kMostNodes && tape.tables.empty() && is_compiled &&
                          std::none_of(tape.nodes.begin(), tape.nodes.end(), [](const auto& node) {
                            return node.op == detail::Op::solve;
                          });
    Entry made{std::make_shared<const detail::Tape>(std::move(tape)), model_of(std::move(kernel))};
    if (is_plain) kept_.push_front(made);
    if (kept_.size() > kKept) kept_.pop_back();
    return made;
  }

 private:
  std::mutex mutex_;
  std::deque<Entry> kept_;
};

BoundModel restored_tape(const std::vector<Recorded>& nodes, std::vector<int> outputs, int n_params,
                         detail::Tables tables, const py::list& routines, MatrixXd x) {
  const detail::Shape shape{static_cast<int>(x.rows()), n_params, static_cast<int>(outputs.size())};
  detail::Tape tape{shape, {}, std::move(outputs), std::move(tables)};
  for (const auto& [op, a, b, c, value] : nodes)
    tape.nodes.push_back({static_cast<detail::Op>(op), a, b, c, value});
  for (const py::handle source : routines)
    tape.routines.push_back(routine_of(source.cast<py::object>()));
  return traced_model(std::move(tape), std::move(x));
}

py::list routines_of(const BoundModel& bound) {
  py::list sources;
  if (!bound.tape) return sources;
  for (const detail::Routine& routine : bound.tape->routines) sources.append(source_of(routine));
  return sources;
}

py::tuple recipe_of(const BoundModel& bound) {
  if (!bound.tape) return bound.recipe;
  const detail::Tape& tape = *bound.tape;
  std::vector<Recorded> nodes;
  for (const detail::Node& node : tape.nodes)
    nodes.emplace_back(static_cast<int>(node.op), node.a, node.b, node.c, node.value);
  return py::make_tuple("traced_model", py::make_tuple(nodes, tape.outputs, tape.shape.n_params,
                                                       tape.tables, routines_of(bound), bound.x));
}

}  // namespace

BoundModel traced_model(detail::Tape tape, MatrixXd columns) {
  static CompiledTapes& compiled = *new CompiledTapes;  // never destroyed, as Python ends first
  auto [kept, model] = compiled.of(std::move(tape));
  return {std::move(model), std::move(columns), py::tuple(), std::move(kept)};
}

void register_models(py::module_& module) {
  module.def("traced_model", restored_tape);
  module.def("compiled_model", compiled_model);
  module.def("called_model", called_model);
  module.def("joint_model", joint_model);
  module.def("parameters_model", parameters_model);
  py::class_<BoundModel>(module, "Model")
      .def_readonly("x", &BoundModel::x)
      .def_property_readonly(
          "m", [](const BoundModel& bound) { return Access::inside(bound.model)->shape.n_outputs; })
      .def_property_readonly("routines", routines_of)
      .def("has_tape_of", have_same_tape)
      .def("take", take)
      .def("solution", solution_of)
      .def("values", values_of)
      .def(py::pickle([](const BoundModel& bound) { return recipe_of(bound); },
                      [](const py::tuple& recipe) {
                        const py::object make =
                            py::module_::import("cubafit._core").attr(recipe[0]);
                        return make(*recipe[1]).cast<BoundModel>();
                      }));
  module.def("agree",
             [](const BoundModel& bound, const VectorXd& params, const MatrixXd& expected) {
               return detail::core::agree({Access::inside(bound.model), bound.x}, params, expected);
             });
  module.attr("USUAL_TOLERANCE") = detail::Effort::kUsual;
  module.attr("CLOSE_TOLERANCE") = detail::Effort::kAlone;
  module.attr("MAX_QUADRATIC_INPUTS") = detail::kMostQuadraticInputs;
}

}  // namespace cubafit::bindings
