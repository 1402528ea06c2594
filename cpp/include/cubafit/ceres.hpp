#pragma once

#include <ceres/cost_function.h>

#include <functional>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "cubafit/cubafit.hpp"

namespace cubafit {

/// Makes the cost function of one point whose observation is zero, so that its residuals are the
/// model's outputs. Its parameter blocks, joined in order, are the model's parameters.
using CostFactory = std::function<std::unique_ptr<ceres::CostFunction>(const double* x)>;

namespace detail {

inline void evaluate_cost(const ceres::CostFunction& cost, const Shape& shape, const double* params,
                          double* values, double* jacobian, Index stride) {
  const std::vector<int>& sizes = cost.parameter_block_sizes();
  require(cost.num_residuals() == shape.n_outputs &&
              std::accumulate(sizes.begin(), sizes.end(), 0) == shape.n_params,
          "model: the cost functions differ in size from point to point");
  std::vector<double> storage(static_cast<Index>(shape.n_outputs) * shape.n_params);
  std::vector<const double*> blocks;
  std::vector<double*> slopes;
  for (Index b = 0, offset = 0; offset < shape.n_params; offset += sizes[b++]) {
    blocks.push_back(params + offset);
    slopes.push_back(storage.data() + offset * shape.n_outputs);
  }
  if (!cost.Evaluate(blocks.data(), values, jacobian != nullptr ? slopes.data() : nullptr)) {
    std::fill_n(values, shape.n_outputs, kNaN);
  }
  for (std::size_t b = 0; jacobian != nullptr && b < sizes.size(); ++b) {
    for (int j = 0; j < sizes[b]; ++j, jacobian += stride) {
      for (int k = 0; k < shape.n_outputs; ++k) jacobian[k] = slopes[b][k * sizes[b] + j];
    }
  }
}

}  // namespace detail

/// A Ceres cost function as a model, with Ceres's own derivatives. The factory is called once with
/// x = 0, only to learn the sizes.
inline Model from_ceres(int n_inputs, CostFactory factory, bool thread_safe = false) {
  detail::require(n_inputs > 0 && factory,
                  "model: from_ceres needs a positive n_inputs and a factory");
  const auto make = [factory = std::move(factory)](const double* x) {
    auto cost = factory(x);
    detail::require(cost != nullptr, "model: the factory returned no cost function");
    return cost;
  };
  const auto sample = make(std::vector<double>(n_inputs).data());
  const std::vector<int>& sizes = sample->parameter_block_sizes();
  const detail::Shape shape{n_inputs, std::accumulate(sizes.begin(), sizes.end(), 0),
                            sample->num_residuals()};
  auto kernel = std::make_shared<detail::OpaqueKernel>(
      shape, [make, shape](const double* x, std::ptrdiff_t n, const double* params, double* y,
                           double* jacobian) {
        for (std::ptrdiff_t i = 0; i < n; ++i) {
          const std::ptrdiff_t row = i * shape.n_outputs;
          detail::evaluate_cost(*make(x + i * shape.n_inputs), shape, params, y + row,
                                jacobian != nullptr ? jacobian + row : nullptr,
                                n * shape.n_outputs);
        }
      });
  kernel->traits.exact_derivatives = true;
  kernel->traits.thread_safe = thread_safe;
  return detail::Access::make<Model>(detail::core::KernelPointer(std::move(kernel)));
}

}  // namespace cubafit
