#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <exception>
#include <utility>

#include "cubafit/model/curve.hpp"

namespace cubafit::detail {

/// A curve that is called one parameter vector at a time, made fit for wild ones. An exception
/// gives NaN, and differences take their steps from each parameter's own size.
class TrialKernel final : public Kernel {
 public:
  TrialKernel(Curve inner, const Parameters& parameters)
      : Kernel({0, parameters.size(), inner.cells().lane_outputs()}, inner.traits()),
        inner_(std::move(inner)),
        lower_(parameters.lower),
        upper_(parameters.upper) {
    traits.exact_derivatives = true;
    traits.pointwise = traits.adaptive = false;
  }

  void evaluate(const double* /*x*/, Index /*n*/, const double* params, double* values,
                double* jacobian) const override {
    const Vector at = Vector::Map(params, shape.n_params);
    Vector result = Vector::Constant(inner_.rows(), kNaN);
    Matrix slopes = Matrix::Zero(inner_.rows(), at.size());
    try {
      if (jacobian != nullptr && inner_.traits().exact_derivatives) {
        ++calls;
        inner_.linearise(at, result, slopes);
      } else if (at.allFinite()) {
        result = call(at);
        if (jacobian != nullptr && result.allFinite()) differentiate(at, result, slopes);
      }
    } catch (const std::exception&) {
      result.setConstant(inner_.rows(), kNaN);
      slopes.setZero(inner_.rows(), at.size());
    }
    Vector::Map(values, result.size()) = result;
    if (jacobian != nullptr) Matrix::Map(jacobian, result.size(), at.size()) = slopes;
  }

  Indices linear;
  /// Starts are only being scored, so no slopes but those of the linear parameters are wanted.
  bool scoring = false;
  mutable std::atomic<Index> calls{0};

 private:
  [[nodiscard]] Vector call(const Vector& at) const {
    ++calls;
    return inner_.values(at);
  }

  void differentiate(const Vector& at, const Vector& centre, Matrix& slopes) const {
    // Near √ε. An adaptive solver takes the same steps across so small a change.
    constexpr double kStep = 1e-7;
    const auto is_cleared = [&](Index j) { return at[j] == std::clamp(0.0, lower_[j], upper_[j]); };
    const bool projecting =
        scoring || (!linear.empty() && std::all_of(linear.begin(), linear.end(), is_cleared));
    for (Index j = 0; j < at.size(); ++j) {
      const bool is_linear = std::binary_search(linear.begin(), linear.end(), j);
      if (projecting && !is_linear) continue;
      double step =
          at[j] == 0 ? (is_linear ? 1 : kStep) : (is_linear ? 1 : kStep) * std::abs(at[j]);
      slopes.col(j) = slope(at, centre, j, step);
      // Any step suits a straight line, unless it is lost in the rounding of the other terms.
      const double change = step * slopes.col(j).norm();
      if (!is_linear || !(change < kStep * centre.norm())) continue;
      step *= centre.norm() / std::max(change, kEpsilon * centre.norm());
      slopes.col(j) = slope(at, centre, j, step);
    }
  }

  [[nodiscard]] Vector slope(const Vector& at, const Vector& centre, Index j, double step) const {
    const bool up = at[j] + step <= upper_[j] || upper_[j] - at[j] > at[j] - lower_[j];
    Vector moved = at;
    moved[j] = std::clamp(at[j] + (up ? step : -step), lower_[j], upper_[j]);
    return (call(moved) - centre) / (moved[j] - at[j]);
  }

  Curve inner_;
  Vector lower_, upper_;
};

}  // namespace cubafit::detail
