#pragma once

#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/fit/experiment.hpp"

namespace cubafit::detail {

/// A row that is an angle.
struct Wrap {
  Index row;
  /// Its value and its period at the estimate, and the period's gradient in the free parameters:
  /// that of a phase over a fitted frequency is not constant.
  double centre, period;
  Vector gradient;
};

/// A curve whose angles are moved by whole periods to lie nearest their values at the estimate.
class UnwrappedKernel final : public Kernel {
 public:
  UnwrappedKernel(Curve inner, std::vector<Wrap> wraps, const Experiment& experiment)
      : Kernel(inner.kernel().shape, inner.traits()),
        inner_(std::move(inner)),
        wraps_(std::move(wraps)),
        free_(experiment.parameters.free),
        estimate_(experiment.estimate) {
    traits.pointwise = false;  // the wraps belong to rows
  }

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* jacobian) const override {
    inner_.kernel().evaluate(x, n, params, values, jacobian);
    const Vector moved = Vector::Map(params, shape.n_params)(free_) - estimate_;
    for (const Wrap& wrap : wraps_) {
      const double period = wrap.period + wrap.gradient.dot(moved);
      const double turns = std::round((values[wrap.row] - wrap.centre) / period);
      if (turns == 0) continue;
      values[wrap.row] -= turns * period;
      for (Index j = 0; jacobian != nullptr && j < moved.size(); ++j)
        jacobian[free_[j] * n * shape.n_outputs + wrap.row] -= turns * wrap.gradient[j];
    }
  }

  [[nodiscard]] std::string complaint() const override { return inner_.kernel().complaint(); }

 private:
  Curve inner_;
  std::vector<Wrap> wraps_;
  Indices free_;
  Vector estimate_;
};

inline Curve unwrapped(const Curve& curve, std::vector<Wrap> wraps, const Experiment& experiment) {
  return {std::make_shared<UnwrappedKernel>(curve, std::move(wraps), experiment), curve.points()};
}

}  // namespace cubafit::detail
