#pragma once

#include <algorithm>
#include <cstring>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/model/tape/equation.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail::tracing {

/// Its message completes "the model cannot be traced because …".
class Untraceable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A number for each point or, before the result is reached, for each entry of any array.
using Column = std::shared_ptr<const std::vector<double>>;

/// A tape, and the columns that it reads.
struct Recording {
  Tape tape;
  std::vector<Column> columns;
};

/// Writes a tape. Its first nodes are the parameters, in their order.
class Recorder {
 public:
  explicit Recorder(int n_params) : n_params_(n_params) {
    for (int j = 0; j < n_params; ++j) add_leaf(Op::parameter, j);
  }

  int add(const Node& node) {
    if (static_cast<Index>(nodes_.size()) >= kMaxTapeNodes) {
      refuse(text("its tape passes the limit of ", kMaxTapeNodes, " operations"));
    }
    nodes_.push_back(node);
    find_scopes(nodes_, scopes_);
    return size() - 1;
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

  /// Returns its number.
  int add_table(std::vector<double> table) {
    const auto known = std::find(tables_.begin(), tables_.end(), table);
    if (known != tables_.end()) return static_cast<int>(known - tables_.begin());
    tables_.push_back(std::move(table));
    return static_cast<int>(tables_.size()) - 1;
  }

  /// The results of one of `routines`.
  Nodes apply(int routine, const Nodes& arguments) {
    const int list = make_list(arguments, [&](const Node& node) { return add(node); });
    const int call = add({Op::apply, list, kNone, kNone, static_cast<double>(routine)});
    Nodes results;
    for (int k = 0; k < routines.at(routine).n_results; ++k)
      results.push_back(add({Op::solution, call, kNone, kNone, static_cast<double>(k)}));
    return results;
  }

  int open_scope() {
    require(depth_ < kMaxNesting, "integrate and root are nested more than ", kMaxNesting, " deep");
    return add_leaf(Op::scope, depth_++);
  }

  int close_scope(const Node& solve) {
    depth_ = static_cast<int>(nodes_[solve.b].value);
    const int node = add(solve);
    require_outside(node, solve.b);
    return node;
  }

  /// With no scope, outside all of them.
  void require_outside(int node, int scope = kNone) {
    if (scopes_.at(node) >= (scope == kNone ? 1 : bit_of(nodes_[scope])))
      refuse("it keeps a state or an unknown beyond the function that got it");
  }

  /// The nodes from `first` on spell a function that has corners at most, such as a maximum.
  void mark_continuous(int first) {
    continuous_.resize(first, false);
    continuous_.resize(nodes_.size(), true);
  }

  [[noreturn]] void refuse(const std::string& reason) {
    if (objection_.empty()) objection_ = reason;
    throw Untraceable(reason);
  }

  /// The first refusal, or empty. It is kept because a model may catch the exception and carry on.
  [[nodiscard]] const std::string& objection() const { return objection_; }
  void withdraw_objection() { objection_.clear(); }

  /// That of the columns which the node reads, or 1.
  [[nodiscard]] Index length_of(int id) const {
    if (nodes_[id].op == Op::column) return static_cast<Index>(column(nodes_[id]).size());
    const std::vector<bool> needed = needed_for({id});
    for (int other = 0; other < id; ++other) {
      if (needed[other] && nodes_[other].op == Op::column) return length_of(other);
    }
    return 1;
  }

  /// Of the equations that are open.
  [[nodiscard]] int depth() const { return depth_; }
  [[nodiscard]] const std::vector<double>& column(const Node& node) const {
    return *columns_[static_cast<std::size_t>(node.value)];
  }
  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }
  [[nodiscard]] const Node& node(int id) const { return nodes_[id]; }
  [[nodiscard]] Scopes scopes(int id) const { return scopes_[id]; }
  [[nodiscard]] const std::vector<double>& table(int number) const { return tables_[number]; }
  [[nodiscard]] bool is_continuous(std::size_t id) const {
    return id < continuous_.size() && continuous_[id];
  }
  [[nodiscard]] std::vector<bool> needed_for(const Nodes& roots) const {
    return detail::needed_for(nodes_, roots);
  }

  [[nodiscard]] bool is_comparison(int node) const {
    const Op op = nodes_.at(node).op;
    return op == Op::less || op == Op::at_most || op == Op::equal;
  }

  /// Only the nodes, columns and routines that reach the outputs. Columns without data keep their
  /// numbers.
  [[nodiscard]] Recording recording(const std::vector<int>& outputs) {
    for (const int output : outputs) require_outside(output);
    const std::vector<bool> needed = needed_for(outputs);
    Recording kept;
    kept.tape.tables = tables_;
    std::vector<int> place(nodes_.size(), kNone);
    std::map<double, std::size_t> numbers;
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      if (!needed[id]) continue;
      Node node = nodes_[id];
      for (int* operand : {&node.a, &node.b, &node.c}) {
        if (*operand != kNone) *operand = place[*operand];
      }
      if (node.op == Op::column && !columns_.empty()) {
        kept.columns.push_back(columns_[static_cast<std::size_t>(node.value)]);
        node.value = static_cast<double>(kept.columns.size() - 1);
      }
      if (node.op == Op::moved)
        refuse("it picks some points of a solution (integrate to that time)");
      if (node.op == Op::apply) {
        const auto [number, is_new] = numbers.emplace(node.value, numbers.size());
        if (is_new) kept.tape.routines.push_back(routines[static_cast<std::size_t>(node.value)]);
        node.value = static_cast<double>(number->second);
      }
      place[id] = static_cast<int>(kept.tape.nodes.size());
      kept.tape.nodes.push_back(node);
    }
    for (const int output : outputs) kept.tape.outputs.push_back(place[output]);
    kept.tape.shape = {static_cast<int>(kept.columns.size()), n_params_,
                       static_cast<int>(outputs.size())};
    return kept;
  }

  Routines routines;

 private:
  struct ByBits {
    bool operator()(const Column& a, const Column& b) const {
      if (a->size() != b->size()) return a->size() < b->size();
      return !a->empty() && std::memcmp(a->data(), b->data(), a->size() * sizeof(double)) < 0;
    }
  };

  int add_leaf(Op op, double value) { return add({op, kNone, kNone, kNone, value}); }

  int n_params_, depth_ = 0;
  std::vector<Node> nodes_;
  std::vector<Scopes> scopes_;
  std::vector<bool> continuous_;
  Tables tables_;
  std::vector<Column> columns_;
  std::map<Column, int, ByBits> column_nodes_;
  std::string objection_;
};

}  // namespace cubafit::detail::tracing
