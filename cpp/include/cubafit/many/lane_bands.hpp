#pragma once

// The profile bands of a chunk of sets. A set that meets any doubt is left to a single fit's band.

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "cubafit/band/lane_profiles.hpp"
#include "cubafit/band/loose_band.hpp"
#include "cubafit/band/results.hpp"
#include "cubafit/many/set_lanes.hpp"

namespace cubafit::detail {

class LaneBands {
 public:
  /// No jump or wrap is sought, and a new value's noise must be that of every value.
  [[nodiscard]] static bool can_make(const SetProblem& shared, const Traits& target,
                                     const BandRequest& wanted) {
    const Vector& sigma = shared.stated.sigma;
    const bool is_even = shared.stated.law.is_plain() && shared.sets.sigma.size() == 0 &&
                         sigma.minCoeff() == sigma.maxCoeff() && !wanted.derived;
    return shared.suits_lanes() && LaneProfiles::can_pull_on(target) &&
           (wanted.method == Method::automatic || wanted.method == Method::profile) &&
           (wanted.derived ? target.breaks == Traits::Breaks::none
                           : target.breaks != Traits::Breaks::angle) &&
           (wanted.kind == BandKind::confidence || is_even) && !wanted.simultaneous &&
           wanted.new_sigma == nullptr && wanted.new_trials.size() == 0;
  }

  /// `estimates` has a row for each set, which is NaN for one that is not wanted.
  LaneBands(SetLanes& lanes, Matrix estimates, const Curve& target, const BandRequest& wanted,
            Workers& workers)
      : lanes_(lanes),
        workers_(workers),
        wanted_(wanted),
        estimates_(std::move(estimates)),
        errors_(estimates_),
        found_(lanes.examine(estimates_, workers.lanes())),
        levels_(Vector::Ones(lanes.size())),
        factors_(lanes.size()),
        profiles_(lanes.problem, *lanes.model, lanes.data, target, workers) {
    std::map<Index, double> by_dof;
    for (Index i = 0; i < lanes.size(); ++i) {
      is_done.push_back(lanes.counts[i] > 0 && !std::isnan(estimates_(i, 0)) &&
                        lanes.is_regular(found_, i));
      if (!is_done[i]) continue;
      levels_[i] = std::sqrt(lanes.variance(found_, i));
      for (int j = 0; j < lanes.problem.p; ++j) errors_(i, j) = std::sqrt(covariance(i, j, j));
      const bool is_estimated = lanes.problem.estimates_level;
      double& factor = by_dof[is_estimated ? lanes.dof(i) : 0];
      if (factor == 0) {
        factor = student_factor(wanted.level,
                                is_estimated ? static_cast<double>(lanes.dof(i)) : kInfinity);
      }
      factors_[i] = factor;
    }
    for (int j = 0; j < lanes.problem.p; ++j) leave_if_loose(j);
    // From here on, the data are whitened by their true σ.
    const Index rows = lanes.problem.rows();
    for (Index i = 0; i < lanes.size(); ++i) {
      for (Index k = lanes.problem.weights.law.is_plain() ? 0 : rows; k < 2 * rows; ++k)
        lanes.data(i, k) /= levels_[i];
    }
  }

  [[nodiscard]] Index fits() const { return profiles_.fits; }

  /// Writes one row of the value and the limits, in tables that have a column for each set.
  void write(Index row, std::vector<Table>& tables) {
    const auto entry = [&](int table, Index i) -> double& {
      return tables[table][lanes_.members[i] * tables[table].rows + row];
    };
    const Matrix quantity = quantity_at(estimates_, row);
    std::vector<LaneProfiles::Limit> limits;
    Indices still;
    for (Index i = 0; i < lanes_.size(); ++i) {
      if (!is_done[i]) continue;
      const double value = quantity(i, 0), spread = spread_of(quantity, i);
      const double noise = wanted_.kind == BandKind::prediction ? levels_[i] * lanes_.sigma[i] : 0;
      const bool is_parameter =
          wanted_.derived && (quantity.row(i).tail(lanes_.problem.p).array() != 0).count() == 1;
      entry(0, i) = value;
      for (const int side : {-1, 1}) {
        entry(side < 0 ? 1 : 2, i) = value + side * factors_[i] * noise;
        if (!(spread > kResolved * std::abs(value)) || std::isinf(spread)) continue;
        limits.push_back(
            {{{value, spread, noise, 0, is_parameter}, static_cast<double>(side), factors_[i]},
             i,
             row,
             found_(i, Examination::kCost) / square(levels_[i])});
      }
      is_done[i] = std::isfinite(value + spread);
      if (!(spread > kResolved * std::abs(value))) still.push_back(i);
    }
    if (!still.empty()) leave_if_moving(still, quantity.col(0), row);
    profiles_.walk(limits, estimates_, errors_);
    for (std::size_t k = 0; k < limits.size(); ++k) {
      const auto& limit = limits[k];
      entry(k % 2 == 0 ? 1 : 2, limit.set) = limit.found();
      if (std::isnan(limit.found())) is_done[limit.set] = false;
    }
  }

  std::vector<bool> is_done;

 private:
  /// A standard deviation below this share of its value is rounding.
  static constexpr double kResolved = 1e-13;

  [[nodiscard]] double covariance(Index i, int a, int b) const {
    return square(levels_[i]) * found_(i, Examination::kInverse + packed_entry(a, b));
  }

  /// For each set, the value and then the slopes.
  Matrix quantity_at(const Matrix& params, Index row) {
    const int p = lanes_.problem.p;
    Matrix found(params.rows(), p + 1);
    std::vector<Pack> packs(p);
    for (Index first = 0; first < params.rows(); first += kLanes) {
      const int count = static_cast<int>(std::min<Index>(kLanes, params.rows() - first));
      unsigned live = 0;
      for (int lane = 0; lane < count; ++lane) live |= is_done[first + lane] ? 1U << lane : 0;
      for (int j = 0; j < p; ++j) packs[j] = Pack::load(&params(first, j), count);
      const Pack* const* results =
          profiles_.quantity_at(packs.data(), static_cast<double>(row), live);
      for (int slot = 0; slot <= p; ++slot) {
        for (int lane = 0; lane < count; ++lane) found(first + lane, slot) = (*results[slot])[lane];
      }
    }
    return found;
  }

  [[nodiscard]] double spread_of(const Matrix& quantity, Index i) const {
    double variance = 0;
    for (int a = 0; a < lanes_.problem.p; ++a) {
      for (int b = 0; b < lanes_.problem.p; ++b)
        variance += quantity(i, 1 + a) * covariance(i, a, b) * quantity(i, 1 + b);
    }
    return std::sqrt(variance);
  }

  /// Parameter j so many standard errors away, and the others where that takes them.
  [[nodiscard]] Matrix moved(const Indices& sets, int j, double errors) const {
    const LaneProblem& problem = lanes_.problem;
    Matrix params = Matrix::Constant(estimates_.rows(), estimates_.cols(), kNaN);
    for (const Index i : sets) {
      for (int a = 0; a < problem.p; ++a) {
        const double step = errors * covariance(i, a, j) / std::sqrt(covariance(i, j, j));
        params(i, a) = std::clamp(estimates_(i, a) + step, problem.lower[a], problem.upper[a]);
      }
    }
    return params;
  }

  /// An error far above a parameter's size is harmless if the parameter is merely near 0. The sum
  /// of squares is then still the parabola that the error implies.
  void leave_if_loose(int j) {
    constexpr double kOff = 4;
    Indices suspects;
    for (Index i = 0; i < lanes_.size(); ++i) {
      const double size = std::abs(estimates_(i, j));
      if (is_done[i] && size > 0 && covariance(i, j, j) > square(kFarAboveSize * size))
        suspects.push_back(i);
    }
    for (const double side : {-1.0, 1.0}) {
      if (suspects.empty()) return;
      const LaneData there = lanes_.examine(moved(suspects, j, side), workers_.lanes());
      for (const Index i : suspects) {
        const double rise =
            (there(i, Examination::kCost) - found_(i, Examination::kCost)) / square(levels_[i]);
        is_done[i] = is_done[i] && rise < kOff && (rise > 1 / kOff || lanes_.problem.bounded);
      }
    }
  }

  /// A quantity without a slope is constant, as a fixed parameter is, or at a stationary point.
  void leave_if_moving(const Indices& sets, const Vector& values, Index row) {
    constexpr double kFar = 3;  // standard errors
    for (int k = 0; k < 2 * lanes_.problem.p; ++k) {
      const Matrix there = quantity_at(moved(sets, k / 2, k % 2 == 0 ? kFar : -kFar), row);
      for (const Index i : sets) {
        if (!(std::abs(there(i, 0) - values[i]) <= kResolved * std::abs(values[i])))
          is_done[i] = false;
      }
    }
  }

  SetLanes& lanes_;
  Workers& workers_;
  const BandRequest& wanted_;
  Matrix estimates_, errors_;
  LaneData found_;
  Vector levels_, factors_;
  LaneProfiles profiles_;
};

}  // namespace cubafit::detail
