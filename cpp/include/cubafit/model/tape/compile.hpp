#pragma once

// From a tape to programs: one for the model, and one for each function of each of its equations.

#include <algorithm>
#include <map>
#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "cubafit/model/tape/differentiate.hpp"
#include "cubafit/model/tape/scheduler.hpp"

namespace cubafit::detail {

/// Cuts programs out of a graph. A function of an equation keeps the nodes that read its variables.
/// All else that it needs is computed outside, once, and comes in as an input.
class Cutter {
 public:
  explicit Cutter(const std::vector<Node>& nodes) : nodes_(nodes) { find_scopes(nodes, scopes_); }

  Program model(const Nodes& results, const Nodes& watches) {
    Nodes no_inputs;
    return Scheduler(cut(results, watches, 0, no_inputs)).program();
  }

 private:
  struct Compiled {
    std::shared_ptr<const CompiledEquation> equation;
    Nodes inputs;
  };

  /// For the scope with this bit, or for the model with none. It adds to `inputs`.
  Computation cut(Nodes results, Nodes watches, Scopes scope, Nodes& inputs) {
    const auto is_input = [&](int id) {
      return scopes_[id] < scope && nodes_[id].op != Op::constant;
    };
    std::set<int> reached(results.begin(), results.end());
    reached.insert(watches.begin(), watches.end());
    for (auto id = reached.end(); id != reached.begin();) {
      if (is_input(*--id)) continue;
      for (const int operand : reads(*id)) reached.insert(operand);
    }

    Computation part;
    const auto add = [&](const Node& node) {
      part.nodes.push_back(node);
      return static_cast<int>(part.nodes.size()) - 1;
    };
    std::map<int, int> place{{kNone, kNone}};
    const auto placed = [&](Nodes list) {
      for (int& id : list) id = place.at(id);
      return list;
    };
    for (const int id : reached) {
      const Node& node = nodes_[id];
      if (is_input(id)) {
        const auto index = std::find(inputs.begin(), inputs.end(), id) - inputs.begin();
        if (index == static_cast<Index>(inputs.size())) inputs.push_back(id);
        place[id] = add({Op::parameter, kNone, kNone, kNone, static_cast<double>(index)});
      } else if (node.op == Op::solve) {
        const auto number = static_cast<double>(part.equations.size());
        part.equations.push_back(compiled(id).equation);
        place[id] = add({Op::solve, make_list(placed(reads(id)), add), kNone, kNone, number});
      } else if (node.op == Op::apply) {
        place[id] = add({Op::apply, make_list(placed(reads(id)), add), kNone, kNone, node.value});
      } else {
        const int a = node.op == Op::variable ? kNone : place.at(node.a);
        place[id] = add({node.op, a, place.at(node.b), place.at(node.c), node.value});
      }
    }
    part.results = placed(std::move(results));
    part.watches = placed(std::move(watches));
    return part;
  }

  Nodes reads(int id) {
    const Node& node = nodes_[id];
    if (node.op == Op::solve) return compiled(id).inputs;
    if (node.op == Op::apply) return items_of(nodes_, node.a);
    Nodes read;
    for (const int operand : operands(node)) {
      if (operand != kNone && node.op != Op::variable) read.push_back(operand);
    }
    return read;
  }

  [[nodiscard]] bool is_zero(int id) const {
    return nodes_[id].op == Op::constant && nodes_[id].value == 0;
  }

  const Compiled& compiled(int id) {
    if (const auto known = compiled_.find(id); known != compiled_.end()) return known->second;
    const Node& solve = nodes_[id];
    const Equation parts(nodes_, solve.a);
    CompiledEquation equation;
    equation.kind = parts.kind_in(nodes_);
    equation.n = parts.setting(nodes_, Equation::size);
    equation.directions = static_cast<int>(parts.parameters.size());
    equation.depth = static_cast<int>(nodes_[solve.b].value);
    Nodes inputs;
    const bool is_integral = equation.kind == EquationKind::integral;
    const auto program = [&](const Nodes& results) {
      Computation part;
      if (!results.empty()) part = cut(results, {}, bit_of(nodes_[solve.b]), inputs);
      part.n_variables = is_integral ? 1 + equation.n * (1 + equation.directions) : equation.n;
      return Scheduler(std::move(part)).program();
    };
    if (is_integral) describe_integral(id, parts, equation, inputs);

    Nodes setup = parts.start;
    for (const Nodes* list : {&parts.limits, &parts.parameters, &parts.times})
      setup.insert(setup.end(), list->begin(), list->end());
    equation.setup = program(setup);
    equation.function = program(parts.function);
    equation.newton = program(without_zeros(parts.newton, equation));
    equation.sides = program(parts.sides);
    equation.curves = program(parts.curves);
    equation.delays = program(parts.gaps);
    for (std::size_t k = 0; k < parts.changes.size(); ++k)
      equation.stops[1 + k].change = program(parts.changes[k]);
    return compiled_[id] = {std::make_shared<CompiledEquation>(std::move(equation)), inputs};
  }

  void describe_integral(int id, const Equation& parts, CompiledEquation& equation, Nodes& inputs) {
    const Node& solve = nodes_[id];
    equation.stiffness = static_cast<Stiffness>(parts.setting(nodes_, Equation::stiffness));
    equation.tolerance = nodes_[parts.settings[Equation::tolerance]].value;
    inputs = {solve.c};
    const std::vector<bool> read = needed_for(nodes_, {solve.a}),
                            by_slopes = needed_for(nodes_, parts.function);
    for (int other = 0; other < id; ++other) {
      const Node& node = nodes_[other];
      if (read[other] && node.op == Op::column && scopes_[id] == 0) inputs.push_back(other);
      if (by_slopes[other] && node.op == Op::variable && node.a == solve.b && node.value == 0)
        equation.reads_time = true;
    }
    equation.n_keys = static_cast<int>(inputs.size()) - 1;
    const std::size_t count = 1 + parts.changes.size();
    equation.stops.resize(count);
    for (std::size_t k = count; k < parts.times.size(); ++k)
      equation.stops[k % count].moves |= !is_zero(parts.times[k]);
    for (std::size_t k = 1; k < count; ++k)
      equation.stops[k].repeats = static_cast<int>(nodes_[parts.repeats[k - 1]].value);
  }

  /// Sets the pattern of the Jacobian with which `newton` ends.
  Nodes without_zeros(const Nodes& newton, CompiledEquation& equation) const {
    if (newton.empty()) return {};
    const int n = equation.n;
    const auto jacobian = newton.end() - n * n;
    Nodes kept(newton.begin(), jacobian);
    equation.pattern.resize(n);
    for (int k = 0; k < n * n; ++k) {
      const bool is_scalar = n == 1;  // whose solver expects its slope
      if (is_zero(jacobian[k]) && !is_scalar) continue;
      kept.push_back(jacobian[k]);
      equation.pattern[k / n] |= std::uint64_t{1} << (k % n);
    }
    return kept;
  }

  const std::vector<Node>& nodes_;
  std::vector<Scopes> scopes_;
  std::map<int, Compiled> compiled_;
};

inline CompiledTape compile(const Tape& tape) {
  require(static_cast<Index>(tape.nodes.size()) <= kMaxTapeNodes, "model: its tape is longer than ",
          "the limit of ", kMaxTapeNodes, " operations");
  CompiledTape compiled{tape.shape, {}, {}, tape.tables, tape.routines};
  bool solves = false;
  for (const Node& node : tape.nodes) {
    solves = solves || node.op == Op::solve;
    compiled.integrates = compiled.integrates || (node.op == Op::solve && node.c != kNone);
  }
  Graph graph;
  const auto program = [&](const Nodes& results, const Nodes& watches) {
    return solves || !tape.routines.empty() ? Cutter(graph.nodes).model(results, watches)
                                            : Scheduler({graph.nodes, results, watches}).program();
  };
  const auto outputs = [&](const Differentiator& built, int directions) {
    Nodes results;
    for (const int output : tape.outputs) {
      results.push_back(built.value(output));
      for (int j = 0; j < directions; ++j) results.push_back(built.tangent(output, j));
    }
    return results;
  };
  const int p = tape.shape.n_params;
  const Differentiator whole(tape, graph, p);
  compiled.with_derivatives = program(outputs(whole, p), whole.watches());
  // The equations of the former carry derivatives, which values alone can do without.
  compiled.values = p == 0   ? compiled.with_derivatives
                    : solves ? program(outputs(Differentiator(tape, graph, 0), 0), {})
                             : program(outputs(whole, 0), {});
  return compiled;
}

}  // namespace cubafit::detail
