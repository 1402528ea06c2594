#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "cubafit/model/kernel.hpp"

namespace cubafit::detail {

/// The parameters themselves, as the outputs of one point.
class IdentityKernel final : public Kernel {
 public:
  explicit IdentityKernel(int p) : Kernel({0, p, p}) { traits.breaks = Traits::Breaks::none; }

  void evaluate(const double* /*x*/, Index /*n*/, const double* params, double* values,
                double* jacobian) const override {
    const Index p = shape.n_params;
    std::copy_n(params, p, values);
    for (Index i = 0; jacobian != nullptr && i < p * p; ++i) jacobian[i] = i % (p + 1) == 0 ? 1 : 0;
  }

  [[nodiscard]] std::unique_ptr<LaneModel> lanes(const double* /*x*/, Index /*n*/,
                                                 bool /*derivatives*/) const override {
    return std::make_unique<Lanes>(shape);
  }

 private:
  class Lanes final : public LaneModel {
   public:
    explicit Lanes(Shape shape) : LaneModel(shape, 1) {
      const Index p = shape.n_params;
      std::fill(results_.begin(), results_.end(), &zero_);
      for (Index k = 0; k < p; ++k) {
        results_[k * (p + 1)] = &params_[k];
        results_[k * (p + 1) + 1 + k] = &one_;
      }
    }
    void evaluate(Index /*first*/, Index /*count*/) override {}

   private:
    void prepare(unsigned /*live*/) override {}

    Pack zero_ = 0.0, one_ = 1.0;
  };
};

}  // namespace cubafit::detail
