#pragma once

#include "cubafit/rule/rule.hpp"

namespace cubafit::detail {

/// Degree 3: the centre and ±√(n + κ) on each axis.
class SigmaPoints final : public Cubature {
 public:
  SigmaPoints(Index dimension, double kappa) : Cubature(dimension), kappa_(kappa) {}

  [[nodiscard]] Index size() const override { return 2 * n_ + 1; }
  [[nodiscard]] double weight(Index i) const override {
    return (i == 0 ? kappa_ : 0.5) / (n() + kappa_);
  }

 private:
  void place(Index i, Pack* coordinates, int lane) const override {
    coordinates[i / 2][lane] = alternating(i) * std::sqrt(n() + kappa_);
  }

  double kappa_;
};

}  // namespace cubafit::detail
