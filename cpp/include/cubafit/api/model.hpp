#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include "cubafit/model/curve.hpp"
#include "cubafit/model/functor_kernel.hpp"
#include "cubafit/model/opaque_kernel.hpp"
#include "cubafit/problem/checks.hpp"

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

namespace detail {
struct Access;
}

/// Any model: a functor templated on its scalar, a BlackBox, or the result of from_ceres.
class Model {
 public:
  template <class Functor, class = decltype(Functor::n_inputs + 0),
            class = std::enable_if_t<!std::is_same_v<Functor, BlackBox>>>
  Model(Functor functor)
      : kernel_(std::make_shared<detail::FunctorKernel<Functor>>(std::move(functor))) {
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
    kernel->thread_safe = box.thread_safe;
    kernel_ = std::move(kernel);
  }

 private:
  friend struct detail::Access;
  explicit Model(std::shared_ptr<const detail::Kernel> kernel) : kernel_(std::move(kernel)) {}

  std::shared_ptr<const detail::Kernel> kernel_;
};

namespace detail {

/// A plain vector stands for a single row.
inline Matrix as_rows(const Matrix& values, Index rows) {
  return rows == 1 && values.cols() == 1 ? transposed(values) : values;
}

/// The library's way into its public classes.
struct Access {
  static Model model(std::shared_ptr<const Kernel> kernel) { return Model(std::move(kernel)); }
  static const Shape& shape(const Model& model) { return model.kernel_->shape; }

  static Curve curve(const Model& model, const Matrix& x, const char* name = "x") {
    const int inputs = shape(model).n_inputs;
    Matrix points = x.size() == 0 ? Matrix(inputs, 0) : as_rows(x, inputs);
    require(points.rows() == inputs, name, " has ", points.rows(), " rows, but the model has ",
            inputs, " inputs; give one row for each input and one column for each point");
    require_finite(name, points);
    return {model.kernel_, std::move(points)};
  }

  template <class Result, class... Arguments>
  static Result make(Arguments&&... arguments) {
    return Result(std::forward<Arguments>(arguments)...);
  }
};

}  // namespace detail
}  // namespace cubafit
