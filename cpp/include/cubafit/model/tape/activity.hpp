#pragma once

#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "cubafit/model/tape/equation.hpp"

namespace cubafit::detail {

/// For each scope among the nodes [first, end), the directions that may move its equation. The
/// others need no derivatives there: a volume that only divides the solution costs nothing.
inline std::map<int, std::vector<int>> active_directions(
    const std::vector<Node>& nodes, int first, int end, int directions,
    const std::function<bool(const Node&, int)>& is_seed) {
  std::map<int, std::vector<int>> active;
  for (int id = first; id < end; ++id) {
    if (nodes[id].op == Op::solve) active[nodes[id].b];
  }
  for (int j = 0; j < directions && !active.empty(); ++j) {
    std::vector<bool> moves(nodes.size());
    // An equation's variables come before all that shows whether they move.
    for (bool grew = true; std::exchange(grew, false);) {
      for (int id = first; id < end; ++id) {
        const Node& node = nodes[id];
        if (is_seed(node, j)) moves[id] = true;
        for (const int operand : operands(node)) {
          if (operand != kNone && moves[operand]) moves[id] = true;
        }
        if (node.op != Op::solve || !moves[node.a] || moves[node.b]) continue;
        moves[node.b] = grew = true;
        active[node.b].push_back(j);
      }
    }
  }
  return active;
}

}  // namespace cubafit::detail
