#pragma once

#include "cubafit/rule/cubature.hpp"
#include "cubafit/support/errors.hpp"

namespace cubafit::detail {

/// Degree 3: the centre and ±√(n + κ) on each axis.
class SigmaPoints final : public Cubature {
 public:
  static std::unique_ptr<Cubature> make(Index n, std::optional<double> given) {
    // 3 − n also has the fourth moment right, but for larger n a negative weight.
    const double kappa = given.value_or(n < 3 ? static_cast<double>(3 - n) : 1);
    require(std::isfinite(kappa) && kappa > static_cast<double>(-n), "kappa is ", kappa,
            "; n + kappa must be positive and finite, and n is ", n);
    return std::make_unique<SigmaPoints>(n, kappa);
  }

  SigmaPoints(Index dimension, double kappa) : Cubature(dimension), kappa_(kappa) {}

  [[nodiscard]] Index size() const override { return 2 * n_ + 1; }
  [[nodiscard]] int degree() const override { return 3; }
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
