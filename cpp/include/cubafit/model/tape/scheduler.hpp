#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/model/tape/equation.hpp"

namespace cubafit::detail {

/// Nodes that one program computes. A `solve` node has the list of its inputs, and the number of
/// its equation; an `apply` node has that of its routine.
struct Computation {
  std::vector<Node> nodes;
  Nodes results;
  /// The rest have defaults, since braces may leave them out.
  Nodes watches = {};                                                   // NOLINT(*-member-init)
  std::vector<std::shared_ptr<const CompiledEquation>> equations = {};  // NOLINT(*-member-init)
  /// None for a model, and otherwise those of the equation whose function it is.
  int n_variables = kNone;
};

/// Turns the nodes that the results and watches need into a program: fuses products into their one
/// user, hoists what does not depend on the point, and reuses registers.
class Scheduler {
 public:
  explicit Scheduler(Computation computation)
      : nodes_(std::move(computation.nodes)),
        results_(std::move(computation.results)),
        watches_(std::move(computation.watches)),
        equations_(std::move(computation.equations)) {
    for (const Node& node : nodes_) level_.push_back(level_of(node));
    program_.n_varying = std::max(computation.n_variables, 0);
    if (computation.n_variables == kNone) spread_uniform_results();
    if (!watches_.empty()) separate_results();
    count_uses();
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      if (uses_[id] > 0) fuse(nodes_[id], level_[id]);
    }
    count_uses();
  }

  Program program() && {
    place_.resize(nodes_.size());
    for (int id = 0; id < static_cast<int>(nodes_.size()); ++id) {
      const Node& node = nodes_[id];
      if (uses_[id] == 0 || node.op == Op::list || node.op == Op::solution) continue;
      if (node.op == Op::variable) {
        place_[id] = {static_cast<int>(node.value), true};
        continue;
      }
      (level_[id] == Level::tile         ? program_.per_tile
       : level_[id] == Level::parameters ? program_.per_parameters
                                         : program_.once)
          .push_back(node.op == Op::solve || node.op == Op::apply ? solve(id) : instruction(id));
    }
    for (const int id : results_) program_.results.push_back(place_[id]);
    return std::move(program_);
  }

 private:
  enum class Level : std::uint8_t { once, parameters, tile };

  Program::Register read(int id) {
    if (id == kNone) return {};
    if (--uses_[id] == 0 && place_[id].varying && nodes_[id].op != Op::variable)
      vacant_.push_back(place_[id].index);
    return place_[id];
  }

  Program::Register allot(int id) {
    if (level_[id] != Level::tile) return place_[id] = {program_.n_uniform++, false};
    if (vacant_.empty()) return place_[id] = {program_.n_varying++, true};
    place_[id] = {vacant_.back(), true};
    vacant_.pop_back();
    return place_[id];
  }

  Program::Instruction instruction(int id) {
    const Node& node = nodes_[id];
    const auto a = read(node.a), b = read(node.b), c = read(node.c);
    const bool has_result = node.op != Op::watch && node.op != Op::watch_if;
    return {node.op, has_result ? allot(id) : Program::Register{}, a, b, c, node.value};
  }

  /// Its outputs share no register with its inputs, which it reads all along.
  Program::Instruction solve(int id) {
    Program::Solve& solve = program_.solves.emplace_back();
    const auto number = static_cast<int>(nodes_[id].value);
    if (nodes_[id].op == Op::solve) {
      solve.equation = equations_[number];
    } else {
      solve.routine = number;
    }
    for (int other = id, left = uses_[id]; left > 0; ++other) {
      if (nodes_[other].op != Op::solution || nodes_[other].a != id || uses_[other] == 0) continue;
      solve.outputs.push_back(allot(other));
      solve.slots.push_back(static_cast<int>(nodes_[other].value));
      --left;
    }
    for (const int input : items_of(nodes_, nodes_[id].a)) solve.inputs.push_back(read(input));
    return {Op::solve, {}, {}, {}, {}, static_cast<double>(program_.solves.size() - 1)};
  }

  [[nodiscard]] Level level_of(const Node& node) const {
    if (node.op == Op::column || node.op == Op::variable) return Level::tile;
    Level level = node.op == Op::parameter ? Level::parameters : Level::once;
    for (const int other : operands(node)) {
      if (other != kNone) level = std::max(level, level_[other]);
    }
    return level;
  }

  void spread_uniform_results() {
    std::vector<int> copy_of(nodes_.size(), kNone);
    for (int& id : results_) {
      if (level_[id] == Level::tile) continue;
      if (copy_of[id] == kNone) copy_of[id] = add_copy(id);
      id = copy_of[id];
    }
  }

  /// A slope that may be replaced by its limit cannot share a register.
  void separate_results() {
    std::vector<int> seen(nodes_.size(), 0);
    for (int& id : results_) {
      if (seen[id]++ > 0) id = add_copy(id);
    }
  }

  int add_copy(int id) {
    nodes_.push_back({Op::copy, id});
    level_.push_back(Level::tile);
    return static_cast<int>(nodes_.size()) - 1;
  }

  void count_uses() {
    uses_.assign(nodes_.size(), 0);
    for (const int id : results_) ++uses_[id];
    for (const int id : watches_) ++uses_[id];
    for (std::size_t id = nodes_.size(); id-- > 0;) {
      for (const int other : operands(nodes_[id])) {
        if (uses_[id] > 0 && other != kNone) ++uses_[other];
      }
    }
  }

  void fuse(Node& node, Level level) const {
    const auto absorbs = [&](int id, Op op) {
      return nodes_[id].op == op && uses_[id] == 1 && level_[id] == level;
    };
    const auto fused = [&](Op op, int product, int addend) {
      return Node{op, nodes_[product].a, nodes_[product].b, addend};
    };
    const bool adds = node.op == Op::add;
    if (adds || node.op == Op::subtract) {
      if (absorbs(node.a, Op::multiply)) {
        node = fused(adds ? Op::multiply_add : Op::multiply_subtract, node.a, node.b);
      } else if (absorbs(node.b, Op::multiply)) {
        node = fused(adds ? Op::multiply_add : Op::subtract_product, node.b, node.a);
      }
    } else if (node.op == Op::negate && absorbs(node.a, Op::multiply)) {
      node = fused(Op::negated_multiply, node.a, kNone);
    } else if (node.op == Op::negate && absorbs(node.a, Op::chain)) {
      node = fused(Op::negated_chain, node.a, kNone);
    }
  }

  std::vector<Node> nodes_;
  std::vector<int> results_, watches_, uses_;
  std::vector<std::shared_ptr<const CompiledEquation>> equations_;
  std::vector<Level> level_;
  Program program_;
  std::vector<Program::Register> place_;
  std::vector<int> vacant_;
};

}  // namespace cubafit::detail
