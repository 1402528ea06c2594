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
  [[nodiscard]] double period_at(const Vector& moved) const {
    const double change = gradient.dot(moved - seen_at);
    return by_frequency ? period / (1 - change / period) : period + change;
  }

  Index row;
  double centre;  // its value at the estimate
  /// Where it was seen to wrap, as a change of the free parameters, with the period there and its
  /// gradient.
  Vector seen_at;
  double period;
  Vector gradient;
  /// Whether one over the period is linear in the parameters, and not the period itself.
  bool by_frequency = false;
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
      const double period = wrap.period_at(moved);
      const double turns = std::round((values[wrap.row] - wrap.centre) / period);
      if (turns == 0) continue;
      values[wrap.row] -= turns * period;
      const double gain = turns * (wrap.by_frequency ? square(period / wrap.period) : 1);
      for (Index j = 0; jacobian != nullptr && j < moved.size(); ++j)
        jacobian[free_[j] * n * shape.n_outputs + wrap.row] -= gain * wrap.gradient[j];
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
