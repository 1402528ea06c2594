#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/model/differences.hpp"
#include "cubafit/model/kernel.hpp"
#include "cubafit/support/matrix.hpp"

namespace cubafit::detail {

/// A model at given points, as a function of its free parameters.
class Curve {
 public:
  Curve(std::shared_ptr<const Kernel> kernel, Matrix points)
      : kernel_(std::move(kernel)),
        points_(std::move(points)),
        held_(filled(kernel_->shape.n_params, 0)),
        free_(range(0, held_.size())) {}

  [[nodiscard]] const Kernel& kernel() const { return *kernel_; }
  [[nodiscard]] const Matrix& points() const { return points_; }
  [[nodiscard]] Index n_points() const { return points_.cols(); }
  [[nodiscard]] Index n_outputs() const { return kernel_->shape.n_outputs; }
  [[nodiscard]] Index rows() const { return n_points() * n_outputs(); }

  /// The same model at some of the points.
  [[nodiscard]] Curve subset(const Indices& chosen) const {
    Curve curve = *this;
    curve.points_ = pick_columns(points_, chosen);
    return curve;
  }

  /// Holds all parameters but `free` at their `values`.
  void restrict_to(Indices free, Vector values) {
    free_ = std::move(free);
    held_ = std::move(values);
  }

  /// Prepares finite differences around `at`, if the model needs them.
  void calibrate(const Vector& at, const Vector& lower, const Vector& upper) {
    if (!kernel_->has_derivatives) differences_ = Differences(function(), at, lower, upper);
  }

  /// The noise of the model's own values beyond rounding, and the relative error of its
  /// derivatives.
  [[nodiscard]] Vector noise() const {
    return kernel_->has_derivatives ? filled(rows(), 0) : differences_.noise();
  }
  [[nodiscard]] double derivative_error() const { return differences_.error(); }

  [[nodiscard]] Vector values(const Vector& params) const {
    Vector result(rows());
    kernel_->evaluate(points_.data(), n_points(), expand(params).data(), result.data(), nullptr);
    return result;
  }

  enum class Care : std::uint8_t { precise, quick };

  void linearise(const Vector& params, Vector& result, Matrix& jacobian,
                 Care care = Care::precise) const {
    if (kernel_->has_derivatives) {
      result.resize(rows());
      jacobian.resize(rows(), held_.size());
      kernel_->evaluate(points_.data(), n_points(), expand(params).data(), result.data(),
                        jacobian.data());
      if (params.size() < held_.size()) jacobian = pick_columns(jacobian, free_);
      return;
    }
    result = values(params);
    jacobian.resize(rows(), params.size());
    if (!all_finite(result)) {
      jacobian = filled(rows(), params.size(), kNaN);
    } else if (care == Care::precise) {
      differences_.precise(function(), params, result, jacobian);
    } else {
      differences_.quick(function(), params, result, jacobian);
    }
  }

  /// The curve must outlive the result.
  [[nodiscard]] std::unique_ptr<LaneModel> lanes(bool derivatives) const {
    if (kernel_->opaque) return std::make_unique<CalledLanes>(*this, derivatives);
    auto model = kernel_->lanes(points_.data(), n_points(), derivatives);
    model->restrict_to(free_, held_.data());
    return model;
  }

 private:
  /// Lanes for an opaque model: one call after another, for the live lanes only.
  class CalledLanes final : public LaneModel {
   public:
    CalledLanes(const Curve& curve, bool derivatives)
        : LaneModel({0, static_cast<int>(curve.free_.size()), curve.kernel_->shape.n_outputs},
                    curve.n_points()),
          curve_(curve),
          slots_(derivatives ? shape_.n_params + 1 : 1) {
      tile_ = n_points_;
      lay_out_results(storage_, derivatives);
    }

    void evaluate(Index /*first*/, Index /*count*/) override {
      Vector params(shape_.n_params), result;
      Matrix jacobian;
      for_each_lane(live_, [&](int lane) {
        for (Index j = 0; j < params.size(); ++j) params[j] = params_[j][lane];
        if (slots_ > 1) {
          curve_.linearise(params, result, jacobian, Care::quick);
        } else {
          result = curve_.values(params);
        }
        for (Index row = 0; row < result.size(); ++row) {
          Pack* slot =
              &storage_[(row % shape_.n_outputs) * slots_ * tile_ + row / shape_.n_outputs];
          slot[0][lane] = result[row];
          for (Index j = 1; j < slots_; ++j) slot[j * tile_][lane] = jacobian(row, j - 1);
        }
      });
    }

   private:
    void prepare(unsigned live) override { live_ = live; }

    const Curve& curve_;
    Index slots_;
    unsigned live_ = 0;
    std::vector<Pack> storage_;
  };

  [[nodiscard]] Vector expand(const Vector& params) const {
    Vector all = held_;
    for (Index j = 0; j < params.size(); ++j) all[free_[j]] = params[j];
    return all;
  }

  [[nodiscard]] Differences::Function function() const {
    return [this](const Vector& params) { return values(params); };
  }

  std::shared_ptr<const Kernel> kernel_;
  Matrix points_;
  Vector held_;
  Indices free_;
  Differences differences_;
};

}  // namespace cubafit::detail
