#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "cubafit/engine/engine.hpp"

namespace cubafit::detail {

/// Turns the points of a rule into whitened noise on the rows of a setup.
class Draws {
 public:
  Draws(const Setup& setup, const Job& job, std::unique_ptr<Points> points)
      : setup_(setup),
        job_(job),
        points_(std::move(points)),
        coordinates_(job.basis.empty() && setup.group.empty() ? 0 : job.rule.dimension) {}

  void fill(Index first, int count, Pack* noise) {
    points_->fill(first, count, coordinates_.empty() ? noise : coordinates_.data());
    if (!job_.basis.empty()) {
      span(noise);
    } else if (!setup_.group.empty()) {
      collapse(noise);
    }
    if (job_.rule.stretch == 1) return;
    for (Index row = 0; row < setup_.rows(); ++row) noise[row] = noise[row] * job_.rule.stretch;
  }

 private:
  void collapse(Pack* noise) const {
    for (Index row = 0; row < setup_.rows(); ++row) noise[row] = 0.0;
    for (std::size_t i = 0; i < coordinates_.size(); ++i) {
      noise[setup_.group[i]] += setup_.share[i] * coordinates_[i];
    }
  }

  /// B·u, plus (I − B·Bᵀ)·w where the rule has coordinates w for the rest.
  void span(Pack* noise) const {
    const Index rows = setup_.rows(), directions = static_cast<Index>(job_.basis.size()) / rows;
    const bool complete = job_.rule.dimension > directions;
    const Pack* rest = coordinates_.data() + directions;
    for (Index row = 0; row < rows; ++row) noise[row] = complete ? rest[row] : Pack(0.0);
    for (Index k = 0; k < directions; ++k) {
      const double* direction = &job_.basis[k * rows];
      Pack along = coordinates_[k];
      for (Index row = 0; complete && row < rows; ++row) along -= direction[row] * rest[row];
      for (Index row = 0; row < rows; ++row) noise[row] += direction[row] * along;
    }
  }

  const Setup& setup_;
  const Job& job_;
  std::unique_ptr<Points> points_;
  std::vector<Pack> coordinates_;
};

}  // namespace cubafit::detail
