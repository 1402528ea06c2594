#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include "cubafit/api/access.hpp"
#include "cubafit/model/functor_kernel.hpp"
#include "cubafit/model/opaque_kernel.hpp"

namespace cubafit {

/// A model on plain doubles, with sizes known at run time. Its derivatives are finite differences.
struct BlackBox {
  int n_inputs = 1, n_params = 0, n_outputs = 1;
  /// For the n points in x (n_inputs numbers each), writes n_outputs numbers each to y. Write NaN
  /// where the model cannot be evaluated; an exception ends the whole call.
  std::function<void(const double* x, std::ptrdiff_t n, const double* params, double* y)> evaluate;
  /// Whether `evaluate` may run on several threads at once.
  bool thread_safe = false;
};

/// Any model: a functor templated on its scalar, a BlackBox, or the result of from_ceres.
class Model {
 public:
  template <class Functor, class = decltype(Functor::n_inputs + 0),
            class = std::enable_if_t<!std::is_same_v<Functor, BlackBox>>>
  Model(Functor functor)
      : inside_(std::make_shared<detail::FunctorKernel<Functor>>(std::move(functor))) {
    using Scalar = detail::Dual<double, 0>;
    static_assert(detail::kOutputsOf<Functor> == 1 ||
                      std::is_invocable_v<const Functor&, const double*, const Scalar*, Scalar*>,
                  "a functor with several outputs needs operator()(x, params, y) const");
  }

  Model(const BlackBox& box) {
    detail::require(box.n_inputs > 0 && box.n_params > 0 && box.n_outputs > 0 && box.evaluate,
                    "model: a BlackBox needs positive sizes and an evaluate function");
    auto kernel = std::make_shared<detail::OpaqueKernel>(
        detail::Shape{box.n_inputs, box.n_params, box.n_outputs},
        [evaluate = box.evaluate](const double* x, std::ptrdiff_t n, const double* params,
                                  double* y, double* /*jacobian*/) { evaluate(x, n, params, y); });
    kernel->traits.thread_safe = box.thread_safe;
    inside_ = std::move(kernel);
  }

 private:
  friend struct detail::Access;
  explicit Model(std::shared_ptr<const detail::Kernel> kernel) : inside_(std::move(kernel)) {}

  std::shared_ptr<const detail::Kernel> inside_;
};

}  // namespace cubafit
