#pragma once

#include <algorithm>

#include "cubafit/model/kernel.hpp"
#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// How closely an adaptive kernel is integrated, and what that costs and leaves at some parameters.
struct Precision {
  /// Beyond this, no tighter run is left to measure the error by.
  static constexpr double kTightest = 1e-12;

  /// Also allows as many steps as parameters near these can need. One that needs more has gone
  /// astray, and fails soon.
  void measure(const Kernel& kernel, const Matrix& points, const Vector& params) {
    constexpr double kTighter = 100;
    constexpr Index kLeastSteps = 2000, kTimesAsMany = 20;
    const Index n = points.cols();
    Vector values(n * kernel.shape.n_outputs), closer(values.size());
    Matrix jacobian(values.size(), params.size());
    effort.most_steps = kMaxSteps;
    labour = kernel.with(effort)->measure(points.data(), n, params.data(), values.data(),
                                          jacobian.data());
    Effort tighter = effort;
    tighter.tolerance /= kTighter;
    tighter.tightening /= kTighter;
    tighter.most_steps = kTimesAsMany * std::max(labour.steps, kLeastSteps);
    if (labour.steps < kMaxSteps)
      kernel.with(tighter)->evaluate(points.data(), n, params.data(), closer.data(), nullptr);
    error = labour.steps < kMaxSteps ? Vector((values - closer).cwiseAbs()) : Vector(0 * values);
    error = error.array().isFinite().select(error, 0);
    effort.most_steps = std::min(kMaxSteps, kLeastSteps + kTimesAsMany * labour.steps);
  }

  Effort effort{Effort::kUsual};
  Labour labour;
  /// Of each value. Empty until it is measured.
  Vector error;
};

}  // namespace cubafit::detail
