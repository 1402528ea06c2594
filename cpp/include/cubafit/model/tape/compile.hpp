#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "cubafit/model/tape/differentiate.hpp"

namespace cubafit::detail {

/// Turns the nodes that `results` and `watches` need into a program: fuses products into their one
/// user, hoists what does not depend on the point, and reuses registers.
class Scheduler {
 public:
  Scheduler(std::vector<Node> nodes, std::vector<int> results, std::vector<int> watches = {})
      : nodes_(std::move(nodes)), results_(std::move(results)), watches_(std::move(watches)) {
    for (const Node& node : nodes_) level_.push_back(level_of(node));
    spread_uniform_results();
    if (!watches_.empty()) separate_results();
    count_uses();
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      if (uses_[id] > 0) fuse(nodes_[id], level_[id]);
    }
    count_uses();
  }

  Program program() {
    Program program;
    std::vector<Program::Register> place(nodes_.size());
    std::vector<int> vacant;
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      if (uses_[id] == 0) continue;
      const Node& node = nodes_[id];
      const auto operand = [&](int other) {
        if (other == kNone) return Program::Register{};
        if (--uses_[other] == 0 && place[other].varying) vacant.push_back(place[other].index);
        return place[other];
      };
      const auto a = operand(node.a), b = operand(node.b), c = operand(node.c);
      if (node.op == Op::watch || node.op == Op::watch_if) {
        place[id] = {};
      } else if (level_[id] != Level::tile) {
        place[id] = {program.n_uniform++, false};
      } else if (vacant.empty()) {
        place[id] = {program.n_varying++, true};
      } else {
        place[id] = {vacant.back(), true};
        vacant.pop_back();
      }
      (level_[id] == Level::tile         ? program.per_tile
       : level_[id] == Level::parameters ? program.per_parameters
                                         : program.once)
          .push_back({node.op, place[id], a, b, c, node.value});
    }
    for (const int id : results_) program.results.push_back(place[id]);
    return program;
  }

 private:
  enum class Level : std::uint8_t { once, parameters, tile };

  static std::array<int, 3> operands(const Node& node) { return {node.a, node.b, node.c}; }

  [[nodiscard]] Level level_of(const Node& node) const {
    if (node.op == Op::column) return Level::tile;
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
  std::vector<Level> level_;
};

inline CompiledTape compile(const Tape& tape) {
  require(static_cast<Index>(tape.nodes.size()) <= kMaxTapeNodes, "model: its tape is longer than ",
          "the limit of ", kMaxTapeNodes, " operations");
  Graph graph;
  Differentiator differentiator(tape, graph);
  const std::size_t stride = tape.shape.n_params + 1;
  std::vector<int> values, all(tape.outputs.size() * stride);
  for (std::size_t k = 0; k < tape.outputs.size(); ++k) {
    values.push_back(differentiator.value(tape.outputs[k]));
    all[k * stride] = values.back();
  }
  for (int j = 0; j < tape.shape.n_params; ++j) {
    const std::vector<Term> tangents = differentiator.tangents(j);
    for (std::size_t k = 0; k < tape.outputs.size(); ++k) {
      all[k * stride + 1 + j] = tangents[tape.outputs[k]].id;
    }
  }
  return {tape.shape, Scheduler(graph.nodes, values).program(),
          Scheduler(graph.nodes, all, differentiator.watches()).program()};
}

}  // namespace cubafit::detail
