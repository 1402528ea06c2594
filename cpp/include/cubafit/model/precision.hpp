#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/model/kernel.hpp"
#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// How closely an adaptive kernel is integrated, and what that costs and leaves at some parameters.
class Precision {
 public:
  /// Also allows as many steps as parameters near these can need. One that needs more has gone
  /// astray, and fails soon.
  void measure(const Kernel& kernel, const Matrix& points, const Vector& params) {
    constexpr double kTighter = 100;
    if (has_results_at(params)) return;
    const auto run = [&](const Effort& how, Matrix& found) {
      found.resize(points.cols() * kernel.shape.n_outputs, 1 + params.size());
      return kernel.with(how)->measure(points.data(), points.cols(), params.data(), found.data(),
                                       found.data() + found.rows());
    };
    at_ = params;
    effort_.most_steps = kMaxSteps;
    labour = run(effort_, results);
    const Index allowed = kLeastSteps + kTimesAsMany * labour.steps;
    effort_.most_steps = std::min(kMaxSteps, allowed);
    Matrix closer = results;
    if (labour.steps < kMaxSteps)
      run({effort_.tolerance / kTighter, 1 / kTighter, effort_.least, allowed}, closer);
    compare(closer);
    // The logarithm of a tail is NaN where the error exceeds what is left of it.
    const auto undefined = [](const Matrix& found) { return found.col(0).array().isNaN().count(); };
    if (undefined(results) > 0 && undefined(closer) > 0 && labour.steps < kMaxSteps)
      run({kTightest, 1, effort_.least, kTimesAsMany * allowed}, closer);
    if (undefined(closer) < undefined(results)) slope_error = 1;
  }

  /// Tightens the tolerance until the derivatives are good and `excess(*this)` is at most 1, or
  /// until that gains nothing more.
  template <class Excess>
  void refine(const Kernel& kernel, const Matrix& points, const Excess& excess) {
    constexpr double kMostSlopeError = 1e-5, kMargin = 2, kMostAtOnce = 100;
    while (effort_.tolerance > kTightest) {
      const double times = std::max(excess(std::as_const(*this)), slope_error / kMostSlopeError);
      if (!(times > 1)) return;
      Precision tighter;
      tighter.effort_.tolerance =
          std::max(effort_.tolerance / std::min(kMargin * times, kMostAtOnce), kTightest);
      tighter.measure(kernel, points, at_);
      if (tighter.labour.steps >= kMaxSteps || tighter.error == error) return;
      *this = std::move(tighter);
    }
  }

  /// For some rows of the kernel. On their own, they would take other steps.
  [[nodiscard]] Precision part(const Indices& rows) const {
    Precision some;
    some.effort_ = effort_;
    some.labour = labour;
    some.slope_error = slope_error;
    if (error.size() > 0) some.error = error(rows);
    return some;
  }

  [[nodiscard]] const Effort& effort() const { return effort_; }
  void set_effort(const Effort& effort) {
    if (effort.tolerance != effort_.tolerance || effort.least != effort_.least) at_.resize(0);
    effort_ = effort;
  }

  [[nodiscard]] bool has_results_at(const Vector& params) const {
    return at_.size() == params.size() && at_ == params;
  }

  Labour labour;
  /// The values and then the derivatives, which a fit asks for again and again.
  Matrix results;
  /// Of each value. Empty until it is measured.
  Vector error;
  /// Of the Jacobian, and the largest that is of a column, relative to it.
  Matrix slope_errors;
  double slope_error = 0;

 private:
  /// Beyond it, no tighter run is left to measure the error by.
  static constexpr double kTightest = 1e-12;
  static constexpr Index kLeastSteps = 2000, kTimesAsMany = 20;

  void compare(const Matrix& closer) {
    constexpr double kHardlyAny = 1e-2;  // a parameter with less effect needs no such care
    const Matrix change = results - closer, apart = change.array().isFinite().select(change, 0);
    slope_errors = apart.rightCols(at_.size());
    const Vector sizes = Matrix(results.array().isFinite().select(results, 0)).colwise().norm();
    error = apart.col(0).cwiseAbs();
    slope_error = 0;
    for (Index j = 0; j < at_.size(); ++j) {
      const double least = at_[j] == 0 ? 0 : kHardlyAny * sizes[0] / std::abs(at_[j]);
      slope_error = std::fmax(slope_error, apart.col(1 + j).norm() / std::max(sizes[1 + j], least));
    }
  }

  Effort effort_;
  Vector at_;
};

}  // namespace cubafit::detail
