#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "cubafit/model/kernel.hpp"

namespace cubafit::detail {

/// A model that can only be called: a simulator, a Ceres cost function.
class OpaqueKernel final : public Kernel {
 public:
  /// Has the arguments of Kernel::evaluate, and gives NaN where it cannot be evaluated.
  using Function = std::function<void(const double*, Index, const double*, double*, double*)>;

  OpaqueKernel(Shape kernel_shape, Function function)
      : Kernel(kernel_shape, Traits::unknown()), function_(std::move(function)) {}

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* jacobian) const override {
    function_(x, n, params, values, jacobian);
  }

 private:
  Function function_;
};

/// The model whose outputs are its parameters.
inline std::shared_ptr<const Kernel> identity_kernel(int p) {
  auto kernel = std::make_shared<OpaqueKernel>(
      Shape{0, p, p},
      [p](const double*, Index, const double* params, double* values, double* jacobian) {
        std::copy_n(params, p, values);
        for (int i = 0; jacobian != nullptr && i < p * p; ++i)
          jacobian[i] = i % (p + 1) == 0 ? 1 : 0;
      });
  kernel->traits = {};
  return kernel;
}

}  // namespace cubafit::detail
