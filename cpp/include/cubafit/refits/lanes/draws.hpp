#pragma once

#include <memory>
#include <vector>

#include "cubafit/refits/simulation.hpp"
#include "cubafit/rule/sobol.hpp"

namespace cubafit::detail {

/// Turns the points of a rule into whitened noise on the merged rows.
class Draws {
 public:
  Draws(const LaneNoise& noise, Index rows, const Simulation& simulation)
      : noise_(noise),
        rows_(rows),
        rule_(simulation.rule),
        basis_(simulation.basis),
        points_(make_points(rule_)),
        coordinates_(basis_.empty() && noise.group.empty() ? 0 : rule_.dimension) {}

  /// `first` is a multiple of kLanes.
  void fill(Index first, int count, Pack* draws) {
    points_->fill(first, count, coordinates_.empty() ? draws : coordinates_.data());
    if (!basis_.empty()) {
      span(draws);
    } else if (!noise_.group.empty()) {
      merge(draws);
    }
    for (Index row = 0; rule_.stretch != 1 && row < rows_; ++row)
      draws[row] = draws[row] * rule_.stretch;
    for (std::size_t row = 0; row < noise_.spread.size(); ++row)
      draws[row] = draws[row] * noise_.spread[row];
  }

 private:
  void merge(Pack* draws) const {
    for (Index row = 0; row < rows_; ++row) draws[row] = 0.0;
    for (std::size_t i = 0; i < coordinates_.size(); ++i) {
      draws[noise_.group[i]] += noise_.share[i] * coordinates_[i];
    }
  }

  /// B·u, plus (I − B·Bᵀ)·w where the rule has coordinates w for the rest.
  void span(Pack* draws) const {
    const Index rows = rows_, directions = static_cast<Index>(basis_.size()) / rows;
    const bool complete = rule_.dimension > directions;
    const Pack* rest = coordinates_.data() + directions;
    for (Index row = 0; row < rows; ++row) draws[row] = complete ? rest[row] : Pack(0.0);
    for (Index k = 0; k < directions; ++k) {
      const double* direction = &basis_[k * rows];
      Pack along = coordinates_[k];
      for (Index row = 0; complete && row < rows; ++row) along -= direction[row] * rest[row];
      for (Index row = 0; row < rows; ++row) draws[row] += direction[row] * along;
    }
  }

  const LaneNoise& noise_;
  Index rows_;
  const Rule& rule_;
  const std::vector<double>& basis_;
  std::unique_ptr<Points> points_;
  std::vector<Pack> coordinates_;
};

}  // namespace cubafit::detail
