#pragma once

#include "cubafit/rule/cubature.hpp"

namespace cubafit::detail {

/// Degree 5: the centre, ±√3 on each axis, and (±√3, ±√3) on each pair of axes.
class McNameeStenger final : public Cubature {
 public:
  static std::unique_ptr<Cubature> make(Index n, std::optional<double> /*kappa*/) {
    return std::make_unique<McNameeStenger>(n);
  }

  explicit McNameeStenger(Index dimension) : Cubature(dimension) {}

  [[nodiscard]] Index size() const override { return 2 * n_ * n_ + 1; }
  [[nodiscard]] int degree() const override { return 5; }
  [[nodiscard]] double weight(Index i) const override {
    if (i == 0) return 1 + n() * (n() - 7) / 18;
    return i <= 2 * n_ ? (4 - n()) / 18 : 1.0 / 36;
  }

 private:
  void place(Index i, Pack* coordinates, int lane) const override {
    const double radius = std::sqrt(3.0);
    if (i < 2 * n_) {
      coordinates[i / 2][lane] = alternating(i) * radius;
      return;
    }
    i -= 2 * n_;
    const auto [low, high] = pair_at(i / 4);
    coordinates[low][lane] = alternating(i) * radius;
    coordinates[high][lane] = alternating(i / 2) * radius;
  }
};

}  // namespace cubafit::detail
