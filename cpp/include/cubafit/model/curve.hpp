#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/model/differences.hpp"
#include "cubafit/model/gap_lanes.hpp"
#include "cubafit/model/limit_lanes.hpp"
#include "cubafit/model/parameters.hpp"
#include "cubafit/model/precision.hpp"

namespace cubafit::detail {

/// A model at given points, as a function of its free parameters.
class Curve {
 public:
  Curve(std::shared_ptr<const Kernel> kernel, Matrix points)
      : kernel_(std::move(kernel)),
        points_(std::move(points)),
        held_(Vector::Zero(kernel_->shape.n_params)),
        free_(range(0, held_.size())),
        cells_(kernel_->shape.n_outputs, points_.cols()) {}

  [[nodiscard]] const Kernel& kernel() const { return *kernel_; }
  [[nodiscard]] const Traits& traits() const { return kernel_->traits; }
  [[nodiscard]] Index n_points() const { return cells_.n_points(); }
  [[nodiscard]] Index n_outputs() const { return kernel_->shape.n_outputs; }
  [[nodiscard]] Index rows() const { return cells_.rows(); }
  [[nodiscard]] const Cells& cells() const { return cells_; }
  /// The cost of an evaluation, as so many rows of a plain model.
  [[nodiscard]] Index work() const { return traits().weight * rows() + precision_.labour.rows; }
  /// It is a joint model, with so many groups that dense matrices would cost most of the time.
  [[nodiscard]] bool has_blocks() const {
    return kernel_->grouping() != nullptr && kernel_->grouping()->is_large();
  }

  /// All that the model sees, and the places among them of those that count: empty if all do.
  [[nodiscard]] const Matrix& points() const { return points_; }
  [[nodiscard]] const Indices& shown() const { return shown_; }

  /// The model, evaluated at some of its points only.
  [[nodiscard]] Curve at(const Indices& chosen) const {
    Curve curve(kernel_, points_(all, chosen));
    curve.held_ = held_;
    curve.free_ = free_;
    curve.differences_ = differences_;
    curve.takes_chords_ = takes_chords_;
    if (shown_.empty()) curve.cells_ = cells_.at(chosen);
    if (traits().adaptive) {
      const bool is_whole = chosen == range(0, points_.cols());
      curve.precision_ = is_whole ? precision_ : precision_.part(rows_of(chosen, n_outputs()));
    }
    return curve;
  }

  /// Its values at some points. A model that may couple its points still sees them all.
  [[nodiscard]] Curve only(const Indices& chosen) const {
    if (chosen == range(0, points_.cols())) return *this;
    if (traits().pointwise) return at(chosen);
    Curve curve = *this;
    curve.shown_ = chosen;
    curve.cells_ = {n_outputs(), count_of(chosen)};
    return curve;
  }

  /// Leaves out the values that were not measured.
  void keep(Cells cells) { cells_ = std::move(cells); }

  /// Holds the parameters that are not free.
  void restrict_to(const Parameters& parameters) {
    free_ = parameters.free;
    held_ = parameters.all;
  }

  /// A fit may start or end where a slope is infinite, as that of √(x − t) is at t = x. It then
  /// goes by a short chord. A prediction keeps the true slope.
  void take_chords() { takes_chords_ = true; }

  /// Measures what the model needs around the parameters: steps for finite differences, or the
  /// error of its integration.
  void calibrate(const Parameters& at) { calibrate(at.values(), at.lower, at.upper); }
  void calibrate(const Vector& params, const Vector& lower = {}, const Vector& upper = {}) {
    if (!traits().exact_derivatives) differences_ = Differences(function(), params, lower, upper);
    if (!traits().adaptive) return;
    precision_.measure(*kernel_, points_, expand(params));
    refine([](const Vector& /*of_values*/, const Matrix& /*of_slopes*/) { return 0.0; });
  }

  /// Tightens a calibrated integration until the `excess` of the errors of its values and slopes
  /// is at most 1. Returns whether that took anything.
  template <class Excess>
  bool refine(const Excess& excess) {
    if (!traits().adaptive) return false;
    const double before = effort().tolerance;
    precision_.refine(*kernel_, points_, [&](const Precision& now) {
      return excess(counted(now.error), counted<Matrix>(now.slope_errors(all, free_)));
    });
    kernel_ = kernel_->with(effort());
    return effort().tolerance < before;
  }

  [[nodiscard]] const Effort& effort() const { return precision_.effort(); }
  [[nodiscard]] const Labour& labour() const { return precision_.labour; }
  void set_effort(const Effort& wanted) {
    precision_.set_effort(wanted);
    if (traits().adaptive) kernel_ = kernel_->with(wanted);
  }

  [[nodiscard]] Vector integration_error() const {
    return precision_.error.size() > 0 ? counted(precision_.error) : Vector::Zero(rows());
  }

  /// The noise of the model's own values beyond rounding, and the relative error of its
  /// derivatives.
  [[nodiscard]] Vector noise() const {
    // An integration's error is smooth in the parameters, except where a step is just refused. A
    // solver allows a hundred times the noise before it gives up, which covers those places.
    constexpr double kRoughShare = 0.01;
    return traits().exact_derivatives ? Vector(kRoughShare * integration_error())
                                      : differences_.noise();
  }
  [[nodiscard]] double derivative_error() const {
    return differences_.error() + precision_.slope_error;
  }

  [[nodiscard]] Vector values(const Vector& params) const {
    Vector result(points_.cols() * n_outputs());
    kernel_->evaluate(points_.data(), points_.cols(), expand(params).data(), result.data(),
                      nullptr);
    return counted(std::move(result));
  }

  enum class Care : std::uint8_t { precise, quick };

  void linearise(const Vector& params, Vector& result, Matrix& jacobian,
                 Care care = Care::precise) const {
    if (traits().exact_derivatives) {
      result.resize(points_.cols() * n_outputs());
      jacobian.resize(result.size(), held_.size());
      const Vector whole = expand(params);
      if (precision_.has_results_at(whole) && !precision_.results.hasNaN()) {
        result = precision_.results.col(0);
        jacobian = precision_.results.rightCols(whole.size());
      } else {
        kernel_->evaluate(points_.data(), points_.cols(), whole.data(), result.data(),
                          jacobian.data());
      }
      if (takes_chords_ && !std::isfinite(jacobian.sum()) && result.allFinite()) {
        take_slopes_from_lanes(*kernel_, points_.data(), points_.cols(), whole.data(),
                               jacobian.data(), true);
      }
      if (params.size() < held_.size() || !std::is_sorted(free_.begin(), free_.end()))
        jacobian = jacobian(all, free_).eval();
      result = counted(std::move(result));
      jacobian = counted(std::move(jacobian));
      return;
    }
    result = values(params);
    jacobian.setConstant(rows(), params.size(), kNaN);
    if (!result.allFinite()) return;
    if (care == Care::precise) {
      differences_.precise(function(), params, result, jacobian);
    } else {
      differences_.quick(function(), params, result, jacobian);
    }
  }

  /// How far from exact these values are: rounding of the values and the parameters, and any noise
  /// of the model's own. It is never quite zero.
  [[nodiscard]] Vector inexactness(const Vector& params, const Vector& result,
                                   const Matrix& jacobian) const {
    constexpr double kSizeOfNothing = 1e-100;
    Vector sizes = result.cwiseAbs();
    for (Index j = 0; j < params.size(); ++j) sizes += (jacobian.col(j) * params[j]).cwiseAbs();
    if (sizes.isZero(0)) sizes.setConstant(kSizeOfNothing);
    sizes *= kEpsilon;
    if (!traits().exact_derivatives || traits().adaptive) sizes += noise();
    return sizes;
  }

  /// The smallest singular value that counts, relative to the largest, in a Jacobian of unit
  /// columns. It is well above the error of the derivatives.
  [[nodiscard]] double rank_threshold() const {
    constexpr double kAboveRounding = 1e-12, kAlwaysCounts = 1e-5;
    return std::clamp(10 * derivative_error(), kAboveRounding, kAlwaysCounts);
  }

  /// Refuses a curve that a fit cannot start from, and otherwise makes it ready for one.
  void prepare(const Parameters& parameters, const std::string& where) {
    require(n_points() > 0, "x is empty: there are no data");
    restrict_to(parameters);
    take_chords();
    const auto check = [&](const Vector& column, const char* what, const std::string& name) {
      const std::string complaint = kernel_->complaint();
      for (Index row = 0; row < column.size(); ++row) {
        require(std::isfinite(square(column[row])), what, name, " is ",
                std::isnan(column[row]) ? "NaN" : "infinite or too large", " at ", where,
                ", for the point at index ", cells_.point(row),
                "; choose values at which the model is defined", complaint);
      }
    };
    Vector result;
    Matrix jacobian;
    if (!traits().exact_derivatives) check(values(parameters.values()), "the model", "");
    calibrate(parameters);
    linearise(parameters.values(), result, jacobian);
    check(result, "the model", "");
    for (Index j = 0; j < jacobian.cols(); ++j)
      check(jacobian.col(j), "the model's derivative in ", parameters.name(j));
  }

  /// The curve must outlive the result.
  [[nodiscard]] std::unique_ptr<LaneModel> lanes(bool derivatives) const {
    auto model = shown_.empty() ? kernel_->lanes(points_.data(), n_points(), derivatives) : nullptr;
    if (!model) return called_lanes(derivatives);
    model->restrict_to(free_, held_.data());
    model->takes_chords = takes_chords_;
    if (!cells_.has_gaps()) return model;
    return std::make_unique<GapLanes>(std::move(model), cells_, count_of(free_), derivatives);
  }

  [[nodiscard]] std::unique_ptr<LaneModel> called_lanes(bool derivatives) const {
    return std::make_unique<CalledLanes>(*this, derivatives);
  }
  /// To as many other points.
  void move_to(const Matrix& points) { points_ = points; }

 private:
  /// The rows that count, of all that the kernel gives.
  template <class Dense>
  [[nodiscard]] Dense counted(Dense whole) const {
    if (!shown_.empty()) whole = whole(rows_of(shown_, n_outputs()), all).eval();
    return cells_.pick(std::move(whole));
  }

  /// Lanes for a kernel that has none: one call after another, for the live lanes only.
  class CalledLanes final : public LaneModel {
   public:
    CalledLanes(const Curve& curve, bool derivatives)
        : LaneModel({0, static_cast<int>(curve.free_.size()), curve.cells_.lane_outputs()},
                    curve.rows() / curve.cells_.lane_outputs()),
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
    Vector whole = held_;
    for (Index j = 0; j < params.size(); ++j) whole[free_[j]] = params[j];
    return whole;
  }

  [[nodiscard]] Differences::Function function() const {
    return [this](const Vector& params) { return values(params); };
  }

  std::shared_ptr<const Kernel> kernel_;
  Matrix points_;
  Indices shown_;
  Vector held_;
  Indices free_;
  Cells cells_;
  Differences differences_;
  Precision precision_;
  bool takes_chords_ = false;
};

}  // namespace cubafit::detail
