#pragma once

#include <cstring>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "cubafit/model/tape/tape.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail::tracing {

/// Its message completes "the model cannot be traced because …".
class Untraceable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A number for each point.
using Column = std::shared_ptr<const std::vector<double>>;

/// A tape, and the columns that it reads.
struct Recording {
  Tape tape;
  std::vector<Column> columns;
};

/// Writes a tape. Its first nodes are the parameters, in their order.
class Recorder {
 public:
  Recorder(Index n_points, int n_params) : n_points_(n_points), n_params_(n_params) {
    for (int j = 0; j < n_params; ++j) add_leaf(Op::parameter, j);
  }

  int add(const Node& node) {
    if (static_cast<Index>(nodes_.size()) >= kMaxTapeNodes) {
      refuse(text("its tape passes the limit of ", kMaxTapeNodes, " operations"));
    }
    nodes_.push_back(node);
    return static_cast<int>(nodes_.size()) - 1;
  }

  int add_constant(double number) { return add_leaf(Op::constant, number); }

  /// Columns with the same bits share a node.
  int add_column(const Column& column) {
    const auto known = column_nodes_.find(column);
    if (known != column_nodes_.end()) return known->second;
    const int node = add_leaf(Op::column, static_cast<double>(columns_.size()));
    columns_.push_back(column);
    return column_nodes_[column] = node;
  }

  [[noreturn]] void refuse(const std::string& reason) {
    if (objection_.empty()) objection_ = reason;
    throw Untraceable(reason);
  }

  /// The first refusal, or empty. It is kept because a model may catch the exception and carry on.
  [[nodiscard]] const std::string& objection() const { return objection_; }

  [[nodiscard]] Index n_points() const { return n_points_; }

  [[nodiscard]] bool is_comparison(int node) const {
    const Op op = nodes_.at(node).op;
    return op == Op::less || op == Op::at_most || op == Op::equal;
  }

  /// Only the nodes and columns that reach the outputs.
  [[nodiscard]] Recording recording(const std::vector<int>& outputs) const {
    const std::vector<bool> needed = needed_for(outputs);
    Recording kept;
    std::vector<int> place(nodes_.size(), kNone);
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      if (!needed[id]) continue;
      Node node = nodes_[id];
      for (int* operand : {&node.a, &node.b, &node.c}) {
        if (*operand != kNone) *operand = place[*operand];
      }
      if (node.op == Op::column) {
        kept.columns.push_back(columns_[static_cast<std::size_t>(node.value)]);
        node.value = static_cast<double>(kept.columns.size() - 1);
      }
      place[id] = static_cast<int>(kept.tape.nodes.size());
      kept.tape.nodes.push_back(node);
    }
    for (const int output : outputs) kept.tape.outputs.push_back(place[output]);
    kept.tape.shape = {static_cast<int>(kept.columns.size()), n_params_,
                       static_cast<int>(outputs.size())};
    return kept;
  }

 private:
  struct ByBits {
    bool operator()(const Column& a, const Column& b) const {
      return !a->empty() && std::memcmp(a->data(), b->data(), a->size() * sizeof(double)) < 0;
    }
  };

  int add_leaf(Op op, double value) { return add({op, kNone, kNone, kNone, value}); }

  [[nodiscard]] std::vector<bool> needed_for(const std::vector<int>& outputs) const {
    std::vector<bool> needed(nodes_.size());
    for (const int output : outputs) needed.at(output) = true;
    for (std::size_t id = nodes_.size(); id-- > 0;) {
      for (const int operand : {nodes_[id].a, nodes_[id].b, nodes_[id].c}) {
        if (needed[id] && operand != kNone) needed[operand] = true;
      }
    }
    return needed;
  }

  Index n_points_;
  int n_params_;
  std::vector<Node> nodes_;
  std::vector<Column> columns_;
  std::map<Column, int, ByBits> column_nodes_;
  std::string objection_;
};

}  // namespace cubafit::detail::tracing
