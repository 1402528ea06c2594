#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "cubafit/refits/lanes/draws.hpp"
#include "cubafit/solver/lane_problem.hpp"
#include "cubafit/solver/lanes/reweighing.hpp"

namespace cubafit::detail {

/// Lanes whose data are the fitted values plus a rule's noise z, and which start at the estimate.
/// There the residuals are z and the Jacobian is known, so the first step costs no evaluation.
class RefitSource final : public LaneSource {
 public:
  RefitSource(const Centre& centre, const Simulation& simulation, Claims& claims)
      : LaneSource(simulation.tolerance),
        centre_(centre),
        p_(centre.p()),
        rows_(centre.rows()),
        claims_(claims),
        draws_(centre.noise, rows_, simulation),
        jacobian_(Columns::by_rows(centre.jacobian, rows_)),
        hessians_(Columns::by_rows(centre.hessians, rows_)),
        inverse_(Columns::by_rows(centre.inverse, rows_)),
        root_(centre.root, p_, 1, p_),
        curvature_(hessians_.size()),
        unit_(p_),
        step_(p_),
        leftover_(p_),
        correction_(p_),
        law_(centre.weights, rows_),
        means_(centre.means.begin(), centre.means.end()) {}

  bool fill(const Lanes& lanes) override {
    if (next_ >= end_) std::tie(next_, end_) = claims_.next();
    if (next_ >= end_) return false;
    const Index group = next_ - next_ % kLanes;
    const int count = static_cast<int>(std::min<Index>(kLanes, end_ - group));
    const Pack lane = lane_numbers();
    *lanes.index = select((lane >= static_cast<double>(next_ - group)) & (lane < count),
                          lane + static_cast<double>(group - claims_.first), -1.0);
    next_ = group + kLanes;

    draws_.fill(group, count, lanes.data);
    if (draws_.is_widened()) {
      for_each_lane(to_bitset(*lanes.index >= 0.0), [&](int i) {
        claims_.weights[group - claims_.first + i] *= draws_.density_ratio[i];
      });
    }
    const bool is_plain = means_.empty();
    const Pack* const z = is_plain ? lanes.data : law_.scores.data();
    Pack cost = 0.0;
    for (Index row = 0; row < rows_; ++row) cost += lanes.data[row] * lanes.data[row];
    lanes.system[0] = cost;
    if (!is_plain) simulate_by_law(lanes.data, lanes.system[0]);
    jacobian_.project(z, lanes.system + 1);
    std::copy(centre_.normal.begin(), centre_.normal.end(), lanes.system + 1 + p_);
    for (int j = 0; j < p_; ++j) lanes.start[j] = centre_.start[j];
    if (proposes()) propose(z, lanes);
    for (Index row = 0; is_plain && row < rows_; ++row) lanes.data[row] += centre_.fitted[row];
    return true;
  }

  [[nodiscard]] bool starts_near() const override { return true; }

  [[nodiscard]] bool proposes() const override { return !centre_.root.empty(); }

 private:
  /// JᵀJ costs the first step half its digits, which later steps cannot tell from rounding. For a
  /// tolerance below this, the step comes from the pseudo-inverse.
  static constexpr double kDigitsOfNormal = 1e-8;

  /// The refit as a function of the noise, to second order where that term is a small correction.
  void propose(const Pack* z, const Lanes& lanes) {
    constexpr double kMostShare = 0.25;  // of the decrease, and so half of the length
    const Pack decrease = *lanes.expected = solve(lanes.system + 1, step_.data());
    if (tolerance < kDigitsOfNormal && inverse_.size() > 0) inverse_.project(z, step_.data());
    for (int j = 0; j < p_; ++j) lanes.trial[j] = lanes.start[j] + step_[j];
    if (curvature_.empty()) return;
    hessians_.project(z, curvature_.data());
    find_leftover();
    const Pack size = solve(leftover_.data(), correction_.data());
    const PackFlags small = size < kMostShare * decrease;
    for (int j = 0; j < p_; ++j)
      lanes.trial[j] = lanes.start[j] + (step_[j] + select(small, correction_[j], 0.0));
  }

  /// Returns the decrease that the step promises. An explicit inverse would lose digits.
  CUBAFIT_INLINE Pack solve(const Pack* downhill, Pack* step) {
    root_.project(downhill, unit_.data());
    root_.combine(unit_.data(), step);
    Pack decrease = 0.0;
    for (const Pack& along : unit_) decrease += along * along;
    return decrease;
  }

  /// The Jᵀr that the first-order step would leave.
  void find_leftover() {
    const double* quadratic = centre_.quadratic.data();
    for (int j = 0; j < p_; ++j) {
      Pack sum = 0.0;
      for (int a = 0; a < p_; ++a) {
        Pack factor = curvature_[packed_entry(a, j)];
        for (int b = 0; b <= a; ++b) factor -= *quadratic++ * step_[b];
        sum += factor * step_[a];
      }
      leftover_[j] = sum;
    }
  }

  /// Turns noise into data, and `cost` into their deviance at the estimate, if that is wanted. The
  /// law's scores, once whitened, then stand for z.
  void simulate_by_law(Pack* data, Pack& cost) {
    constexpr double kNoCount = 1e-4;
    const bool counts = centre_.weights.law.counts();
    for (Index row = 0; row < rows_; ++row) {
      law_.scores[row] = data[row];
      data[row] = centre_.fitted[row] + centre_.deviations[row] * data[row];
      if (!counts) continue;
      const double slack = kNoCount / square(centre_.weights.by_row[row]);
      CUBAFIT_EACH_PART data[row].part[i] = snapped_to_ends(data[row].part[i], slack);
    }
    const bool by_slopes = centre_.weights.by_slopes;
    if (by_slopes && !centre_.weights.law.is_robust()) return;
    const Pack deviance = law_.weigh_rows(data, means_.data(), 0, 1, rows_);
    if (!by_slopes) cost = deviance;
    for (Index row = 0; row < rows_; ++row)
      law_.scores[row] = law_.scores[row] * centre_.divisors[row];
  }

  const Centre& centre_;
  int p_;
  Index rows_;
  Claims& claims_;
  Draws draws_;
  Columns jacobian_, hessians_, inverse_, root_;
  Index next_ = 0, end_ = 0;
  std::vector<Pack> curvature_;  // Σ z·H, packed
  std::vector<Pack> unit_, step_, leftover_, correction_;
  Reweighing law_;
  std::vector<Pack> means_;
};

}  // namespace cubafit::detail
