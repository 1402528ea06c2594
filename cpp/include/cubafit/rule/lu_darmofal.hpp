#pragma once

#include <vector>

#include "cubafit/rule/mcnamee_stenger.hpp"

namespace cubafit::detail {

/// Degree 5 in two or more dimensions: the centre, and on the sphere of radius √(n + 2) the
/// vertices of a regular simplex, the midpoints of its edges, and their opposites.
class LuDarmofal final : public Cubature {
 public:
  static std::unique_ptr<Cubature> make(Index n, std::optional<double> kappa) {
    // A line has no simplex edges; there the other rule is the three-point Gauss–Hermite rule.
    if (n == 1) return McNameeStenger::make(n, kappa);
    return std::make_unique<LuDarmofal>(n);
  }

  explicit LuDarmofal(Index dimension) : Cubature(dimension) {}

  [[nodiscard]] Index size() const override { return n_ * n_ + 3 * n_ + 3; }
  [[nodiscard]] int degree() const override { return 5; }
  [[nodiscard]] double weight(Index i) const override {
    if (i == 0) return 2 / (n() + 2);
    const double share = i <= 2 * (n_ + 1) ? square(n()) * (7 - n()) / 2 : 2 * square(n() - 1);
    return share / square((n() + 1) * (n() + 2));
  }

 private:
  void place(Index i, Pack* coordinates, int lane) const override {
    for (auto k = static_cast<Index>(step_.size()); k < n_; ++k) {
      const auto rest = static_cast<double>(n_ - k);
      step_.push_back(std::sqrt((n() + 1) / (n() * (rest + 1) * rest)));
    }
    const double radius = alternating(i) * std::sqrt(n() + 2);
    if (i / 2 <= n_) {
      add_vertex(i / 2, radius, coordinates, lane);
      return;
    }
    const auto [low, high] = pair_at(i / 2 - n_ - 1);
    const double length = radius * std::sqrt(n() / (2 * (n() - 1)));
    add_vertex(low, length, coordinates, lane);
    add_vertex(high, length, coordinates, lane);
  }

  void add_vertex(Index vertex, double length, Pack* coordinates, int lane) const {
    for (Index k = 0; k < vertex; ++k) coordinates[k][lane] -= length * step_[k];
    if (vertex < n_) {
      coordinates[vertex][lane] += length * static_cast<double>(n_ - vertex) * step_[vertex];
    }
  }

  // Filled on first use, so that asking for the size of an oversized rule allocates nothing.
  mutable std::vector<double> step_;
};

}  // namespace cubafit::detail
