#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "cubafit/support/index.hpp"
#include "cubafit/support/sorting.hpp"

namespace cubafit::detail {

/// Which of a joint model's parameters each group of points has.
struct Grouping {
  /// Up to so many parameters, dense matrices are as quick as blocks.
  static constexpr int kMostDense = 24;

  [[nodiscard]] bool is_large() const { return n_params > kMostDense; }

  /// Those of one group after another, and then those that more groups share.
  void sort(std::vector<Index>& parameters) const {
    std::vector<std::pair<int, int>> users_and_first(n_params);
    for (int group = static_cast<int>(places.size()) - 1; group >= 0; --group) {
      for (const int j : places[group]) users_and_first[j] = {users_and_first[j].first + 1, group};
    }
    sort_by(parameters, [&](Index j) { return users_and_first[j]; });
  }

  /// For each of the `free` parameters, the first of them that a group has beside it.
  [[nodiscard]] std::vector<int> firsts(const std::vector<Index>& free) const {
    const auto p = static_cast<int>(free.size());
    std::vector<int> place(n_params, p), found(p);
    for (int j = 0; j < p; ++j) place[free[j]] = found[j] = j;
    for (const std::vector<int>& own : places) {
      int first = p;
      for (const int j : own) first = std::min(first, place[j]);
      for (const int j : own) {
        if (place[j] < p) found[place[j]] = std::min(found[place[j]], first);
      }
    }
    return found;
  }

  int n_params;
  /// For each group, the place of each parameter of the inner model.
  std::vector<std::vector<int>> places;
};

}  // namespace cubafit::detail
