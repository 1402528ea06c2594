#pragma once

#include <algorithm>
#include <cmath>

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
    const Index n = points.cols(), p = params.size();
    // The values, and then the derivatives.
    const auto run = [&](const Effort& how, Matrix& found) {
      found.resize(n * kernel.shape.n_outputs, 1 + p);
      return kernel.with(how)->measure(points.data(), n, params.data(), found.data(),
                                       found.data() + found.rows());
    };
    Matrix own, closer;
    effort.most_steps = kMaxSteps;
    labour = run(effort, own);
    effort.most_steps = std::min(kMaxSteps, kLeastSteps + kTimesAsMany * labour.steps);
    closer = own;
    if (labour.steps < kMaxSteps) {
      run({effort.tolerance / kTighter, 1 / kTighter, effort.least,
           kLeastSteps + kTimesAsMany * labour.steps},
          closer);
    }
    const Matrix apart = (own - closer).array().isFinite().select((own - closer).cwiseAbs(), 0);
    const Vector sizes = Matrix(own.array().isFinite().select(own, 0)).colwise().norm();
    error = apart.col(0);
    slope_error = 0;
    for (Index j = 0; j < p; ++j) {
      constexpr double kHardlyAny = 1e-2;  // a parameter with less effect needs no such care
      const double least = params[j] == 0 ? 0 : kHardlyAny * sizes[0] / std::abs(params[j]);
      slope_error = std::fmax(slope_error, apart.col(1 + j).norm() / std::max(sizes[1 + j], least));
    }
  }

  Effort effort{Effort::kUsual};
  Labour labour;
  /// Of each value. Empty until it is measured.
  Vector error;
  /// The largest relative error of a column of the Jacobian.
  double slope_error = 0;
};

}  // namespace cubafit::detail
