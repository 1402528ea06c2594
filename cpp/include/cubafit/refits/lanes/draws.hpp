#pragma once

#include <memory>
#include <vector>

#include "cubafit/refits/lanes/columns.hpp"
#include "cubafit/refits/simulation.hpp"
#include "cubafit/rule/sobol.hpp"

namespace cubafit::detail {

/// Turns the points of a rule into whitened noise on the merged rows.
class Draws {
 public:
  Draws(const LaneNoise& noise, Index rows, const Simulation& simulation)
      : noise_(noise),
        rows_(rows),
        rule_(simulation.rule),
        basis_(simulation.basis),
        directions_(basis_, rows, 1, rows),
        points_(make_points(rule_)),
        is_skewed_(simulation.skewed && !noise.skewness.empty()),
        coordinates_(basis_.empty() && noise.group.empty() ? 0 : rule_.dimension),
        amounts_(directions_.size()),
        most_ratio_(std::pow(rule_.widening, static_cast<double>(rule_.widened))) {}

  [[nodiscard]] bool is_widened() const { return rule_.widened > 0; }

  /// `first` is a multiple of kLanes.
  void fill(Index first, int count, Pack* draws) {
    points_->fill(first, count, coordinates_.empty() ? draws : coordinates_.data());
    if (is_widened()) widen();
    if (!basis_.empty()) {
      span(draws);
    } else if (!noise_.group.empty()) {
      merge(draws);
    }
    if (is_skewed_) skew(draws);
    for (std::size_t row = 0; rule_.is_sampled() && row < noise_.counts.size(); ++row)
      draws[row] = counted(noise_.counts[row], draws[row]);
    for (Index row = 0; rule_.stretch != 1 && row < rows_; ++row)
      draws[row] = draws[row] * rule_.stretch;
    for (std::size_t row = 0; row < noise_.spread.size(); ++row)
      draws[row] = draws[row] * noise_.spread[row];
  }

  /// Of the last points, if they are widened: the normal density over that of their own.
  Pack density_ratio = 1.0;

 private:
  void widen() {
    Pack squares = 0.0;
    for (Index k = 0; k < rule_.widened; ++k) {
      squares += coordinates_[k] * coordinates_[k];
      coordinates_[k] = coordinates_[k] * rule_.widening;
    }
    const Pack exponent = squares * ((1 - square(rule_.widening)) / 2);
    CUBAFIT_EACH_PART density_ratio.part[i] = most_ratio_ * math::exp(exponent.part[i]);
  }

  /// Inverts the count's distribution at a standard normal draw.
  CUBAFIT_INLINE static Pack counted(const LaneCount& of, const Pack& draw) {
    constexpr double kRounder = 0x1.8p52;  // beside it, a double has no fraction
    const Pack z = of.side * draw;
    Pack count = 0.0;
    for (const double threshold : of.thresholds) {
      const PackFlags above = z > threshold;
      if (!any(above)) break;
      count += select(above, 1.0, 0.0);
    }
    if (of.thresholds.empty()) {
      const auto& [a, b, c, d] = of.polynomial;
      count = smaller(larger((a + z * (b + z * (c + z * d)) + kRounder) - kRounder, 0.0), of.most);
    }
    return (count - of.mean) * (of.side * of.unit);
  }

  /// Gives the noise along the basis the third cumulants that it has in counts, by the first term
  /// of Cornish and Fisher. Within the basis, a row's noise has its leverage for a variance.
  void skew(Pack* draws) {
    const Index directions = rule_.dimension;
    std::fill(coordinates_.begin(), coordinates_.end(), Pack(0.0));
    for (Index row = 0; row < rows_; ++row) {
      double leverage = 0;
      for (Index k = 0; k < directions; ++k) leverage += square(basis_[k * rows_ + row]);
      const Pack term = (draws[row] * draws[row] - leverage) * (noise_.skewness[row] / 6);
      for (Index k = 0; k < directions; ++k) coordinates_[k] += basis_[k * rows_ + row] * term;
    }
    for (Index k = 0; k < directions; ++k) {
      for (Index row = 0; row < rows_; ++row)
        draws[row] += basis_[k * rows_ + row] * coordinates_[k];
    }
  }

  void merge(Pack* draws) const {
    for (Index row = 0; row < rows_; ++row) draws[row] = 0.0;
    for (std::size_t i = 0; i < coordinates_.size(); ++i) {
      draws[noise_.group[i]] += noise_.share[i] * coordinates_[i];
    }
  }

  /// B·u, plus (I − B·Bᵀ)·w where the rule has coordinates w for the rest.
  void span(Pack* draws) {
    const Index directions = directions_.size();
    if (rule_.dimension == directions) {
      directions_.combine(coordinates_.data(), draws);
      return;
    }
    const Pack* rest = coordinates_.data() + directions;
    directions_.project(rest, amounts_.data());
    for (Index k = 0; k < directions; ++k) amounts_[k] = coordinates_[k] - amounts_[k];
    directions_.combine(amounts_.data(), draws);
    for (Index row = 0; row < rows_; ++row) draws[row] += rest[row];
  }

  const LaneNoise& noise_;
  Index rows_;
  const Rule& rule_;
  const std::vector<double>& basis_;
  Columns directions_;
  std::unique_ptr<Points> points_;
  bool is_skewed_;
  std::vector<Pack> coordinates_, amounts_;
  double most_ratio_;
};

}  // namespace cubafit::detail
