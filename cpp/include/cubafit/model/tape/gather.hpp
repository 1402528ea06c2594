#pragma once

// Rearranges recorded arrays. A node stands for a whole array, as long as the columns that it
// reads. Indexing, stacking and broadcasting all come to one thing: entry i of the result is some
// entry of some node. Since all operations act entry by entry, it is enough to rearrange the
// columns. Nodes that are computed alike become one, whose constants are columns; the others are
// told apart by masks.

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/model/tape/graph.hpp"
#include "cubafit/model/tape/value.hpp"

namespace cubafit::detail::tracing {

class Gatherer {
 public:
  /// Entry i is the entry `places[i]` of `nodes[i]`.
  Gatherer(Recorder& recorder, const Nodes& nodes, std::vector<Index> places)
      : recorder_(recorder), places_(std::move(places)) {
    std::map<int, int> known;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (i > 0 && nodes[i] == nodes[i - 1]) {
        source_of_.push_back(source_of_.back());
        continue;
      }
      const auto [place, is_new] = known.emplace(nodes[i], static_cast<int>(known.size()));
      if (is_new) sources_.push_back(nodes[i]);
      source_of_.push_back(place->second);
    }
  }

  int node() { return sources_.empty() ? recorder_.add_constant(0) : merged(sources_, 0); }

 private:
  /// Every point computes every branch. The second limit is for the stack.
  static constexpr int kMostBranches = 256, kDeepest = 1000;

  /// Nodes of one form differ only in their operands, or in their data.
  using Form = std::tuple<Op, bool, bool, bool, double>;

  [[nodiscard]] bool is_solved(const Node& node) const {
    return node.op == Op::solution && recorder_.node(node.a).op == Op::solve;
  }

  [[nodiscard]] Form form_of(int id) const {
    const Node& node = recorder_.node(id);
    const auto whole = [](Op op, double identity) { return Form{op, {}, {}, {}, identity}; };
    if (node.op == Op::constant || node.op == Op::column) return whole(Op::column, 0);
    if (node.op == Op::moved) return whole(Op::moved, node.a);
    if (is_solved(node)) return whole(Op::moved, id);
    if (node.op == Op::parameter || node.op == Op::variable) return whole(Op::parameter, id);
    return {node.op, node.a == kNone, node.b == kNone, node.c == kNone, node.value};
  }

  /// `picks` has a node for each source, or none where the result does not matter.
  int merged(const Nodes& picks, int depth) {
    if (const auto known = merged_.find(picks); known != merged_.end()) return known->second;
    if (depth > kDeepest) recorder_.refuse("it rearranges the result of too long a computation");
    std::map<Form, Nodes> forms;
    for (std::size_t k = 0; k < picks.size(); ++k) {
      if (picks[k] != kNone)
        forms.try_emplace(form_of(picks[k]), picks.size(), kNone).first->second[k] = picks[k];
      if (branches_ + static_cast<int>(forms.size()) > kMostBranches)
        recorder_.refuse("it computes its points in too many different ways");
    }
    branches_ += static_cast<int>(forms.size()) - 1;
    int result = kNone;
    for (const auto& form : forms) {
      const Nodes& alike = form.second;
      const int own = merged_alike(std::get<Op>(form.first), alike, depth);
      if (result != kNone) {
        const int mask = data(picks, [&](Index i) { return alike[source_of_[i]] != kNone; });
        result = recorder_.add({Op::where, mask, own, result});
      } else {
        result = own;
      }
    }
    return merged_[picks] = result;
  }

  int merged_alike(Op form, const Nodes& picks, int depth) {
    const int first = *std::find_if(picks.begin(), picks.end(), [](int id) { return id != kNone; });
    const bool is_one =
        std::all_of(picks.begin(), picks.end(), [&](int id) { return id == kNone || id == first; });
    const Node node = recorder_.node(first);
    if (form == Op::parameter || (is_one && node.op == Op::constant)) return first;
    if (form == Op::moved) return moved(picks, node.op == Op::moved ? node.a : first);
    if (form == Op::column) {
      const auto place = [&](Index i) { return static_cast<double>(places_[i]); };
      if (is_one && is_in_place(picks, recorder_.length_of(first), place)) return first;
      return data(picks, [&](Index i) { return entry_of(picks[source_of_[i]], i); });
    }
    const auto operand = [&](int Node::* which) {
      Nodes those = picks;
      for (int& id : those) id = id == kNone ? kNone : recorder_.node(id).*which;
      return node.*which == kNone ? kNone : merged(those, depth + 1);
    };
    const int a = operand(&Node::a);
    if (node.op == Op::where && recorder_.node(a).op == Op::constant)
      return operand(recorder_.node(a).value != 0 ? &Node::b : &Node::c);
    const Node rebuilt{node.op, a, operand(&Node::b), operand(&Node::c), node.value};
    return operands(rebuilt) == operands(node) ? first : recorder_.add(rebuilt);
  }

  /// An equation is not copied. Its solution is marked as moved, until it is moved back.
  int moved(const Nodes& picks, int solution) {
    const Index length = recorder_.length_of(solution);
    const auto place = [&](Index i) {
      const Node& node = recorder_.node(picks[source_of_[i]]);
      return node.op == Op::moved ? entry_of(node.b, i) : static_cast<double>(places_[i]);
    };
    if (length == 1 || is_in_place(picks, length, place)) return solution;
    return recorder_.add({Op::moved, solution, data(picks, place)});
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(places_.size()); }
  [[nodiscard]] bool matters(const Nodes& picks, Index i) const {
    return picks[source_of_[i]] != kNone;
  }

  template <class Place>
  [[nodiscard]] bool is_in_place(const Nodes& picks, Index length, const Place& place) const {
    if (length != size()) return false;
    for (Index i = 0; i < size(); ++i) {
      if (matters(picks, i) && place(i) != static_cast<double>(i)) return false;
    }
    return true;
  }

  [[nodiscard]] double entry_of(int id, Index i) const {
    const Node& node = recorder_.node(id);
    return node.op == Op::constant ? node.value : recorder_.column(node).at(places_[i]);
  }

  /// Entries that do not matter repeat one that does, so that they meet no singular point.
  template <class Entry>
  int data(const Nodes& picks, const Entry& entry) {
    Index first = 0;
    while (!matters(picks, first)) ++first;
    std::vector<double> column(size(), entry(first));
    for (Index i = first; i < size(); ++i) {
      if (matters(picks, i)) column[i] = entry(i);
    }
    return Value(std::move(column)).simplest().node_in(recorder_);
  }

  Recorder& recorder_;
  std::vector<Index> places_;
  /// The distinct nodes, and which of them each entry is from.
  Nodes sources_, source_of_;
  std::map<Nodes, int> merged_;
  int branches_ = 0;
};

/// Whether two nodes compute the same in the same way.
inline bool are_twins(const Recorder& recorder, int one, int other) {
  if (one == other) return true;
  Graph distinct;
  Nodes twins;
  for (int id = 0; id <= std::max(one, other); ++id) {
    Node node = recorder.node(id);
    for (int* operand : {&node.a, &node.b, &node.c}) {
      if (*operand != kNone) *operand = twins[*operand];
    }
    twins.push_back(distinct.intern(node));
  }
  return twins[one] == twins[other];
}

}  // namespace cubafit::detail::tracing
