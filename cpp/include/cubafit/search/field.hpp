#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/solver/status.hpp"
#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// The runners of a heat, one in each row.
struct Field {
  Field(Index count, Index p)
      : params(count, p),
        cost(Vector::Constant(count, kInfinity)),
        status(count, Status::failed),
        origin(range(0, count)) {}

  [[nodiscard]] Index size() const { return cost.size(); }

  [[nodiscard]] double least() const { return size() > 0 ? cost.minCoeff() : kInfinity; }
  [[nodiscard]] bool has_arrived(Index i) const { return status[i] != Status::failed; }
  [[nodiscard]] bool is_regular(Index i) const {
    return status[i] == Status::converged || status[i] == Status::on_bound;
  }

  [[nodiscard]] Field take(const Indices& rows) const {
    Field part(count_of(rows), params.cols());
    part.params = params(rows, all);
    part.cost = cost(rows);
    for (Index i = 0; i < part.size(); ++i) {
      part.status[i] = status[rows[i]];
      part.origin[i] = origin[rows[i]];
    }
    return part;
  }

  /// The lowest, in order. Of those whose costs differ by less than the share `apart`, only one.
  [[nodiscard]] Field best(Index count, double apart = -1) const {
    Indices order, kept;
    for (Index i = 0; i < size(); ++i) {
      if (cost[i] < kInfinity) order.push_back(i);
    }
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return cost[a] < cost[b] || (cost[a] == cost[b] && a < b); });
    for (const Index i : order) {
      if (count_of(kept) == count) break;
      if (kept.empty() || cost[i] - cost[kept.back()] > apart * cost[i]) kept.push_back(i);
    }
    return take(kept);
  }

  void append(const Field& others) {
    const Index before = size();
    params.conservativeResize(before + others.size(), Eigen::NoChange);
    params.bottomRows(others.size()) = others.params;
    cost.conservativeResize(params.rows());
    cost.tail(others.size()) = others.cost;
    status.insert(status.end(), others.status.begin(), others.status.end());
    origin.insert(origin.end(), others.origin.begin(), others.origin.end());
  }

  Matrix params;
  /// Infinite where the model is not finite.
  Vector cost;
  /// `failed` also stands for a runner that has not finished.
  std::vector<Status> status;
  /// Its row in the field that was first drawn.
  Indices origin;
};

}  // namespace cubafit::detail
