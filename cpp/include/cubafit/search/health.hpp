#pragma once

// What the residuals say of a minimum. Every fit pays for this, so it is a few passes over them.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/observations/observations.hpp"
#include "cubafit/search/misfit.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// Residuals within this many times the model's own errors are no noise, and say nothing.
inline constexpr double kAboveInexact = 100;

/// The whitened sum of squares of the best constant for each output.
inline double cost_of_constant(const Observations& observations) {
  const Vector& divisors = observations.divisors();
  const Vector weights = (divisors.minCoeff() * divisors.cwiseInverse()).cwiseAbs2();
  const Vector means = observations.by_output(weights.cwiseProduct(observations.values))
                           .cwiseQuotient(observations.by_output(weights));
  return observations.whiten(Vector(observations.values - observations.cells.by_row(means)))
      .squaredNorm();
}

/// The points in the order of each of the first inputs.
inline std::vector<Indices> orders_along(const Matrix& inputs) {
  constexpr Index kMostOrders = 3;  // each one adds its share of false alarms
  std::vector<Indices> orders(std::clamp<Index>(inputs.rows(), 1, kMostOrders),
                              range(0, inputs.cols()));
  for (Index k = 0; k < std::min(inputs.rows(), kMostOrders); ++k) {
    const Vector input = inputs.row(k);
    if (!input.allFinite() || std::is_sorted(input.begin(), input.end())) continue;
    std::sort(orders[k].begin(), orders[k].end(), [&](Index a, Index b) {
      return input[a] < input[b] || (input[a] == input[b] && a < b);
    });
  }
  return orders;
}

struct Health {
  /// The best of many starts gains much by luck, and one start little.
  static constexpr double kRarely = 1e-3, kSometimes = 0.05;

  /// `inputs` has a column for each point, and `residuals` are whitened. `inexact` is the size of
  /// the model's own errors, and `p` the number of its free parameters.
  Health(const Observations& observations, const Matrix& inputs, const Vector& residuals, Index p,
         double inexact)
      : rows(static_cast<double>(residuals.size())), dof(rows - static_cast<double>(p)) {
    const double cost = residuals.squaredNorm();
    if (cost <= square(kAboveInexact * inexact)) return;
    unexplained = cost / cost_of_constant(observations);
    const Matrix by_point = observations.cells.table(residuals, kNaN);
    for (const Indices& order : orders_along(inputs)) {
      // With the last and the last but one value of the same output.
      double products[2]{};
      for (Index output = 0; output < by_point.rows(); ++output) {
        double last = 0, earlier = 0;
        for (const Index i : order) {
          const double residual = by_point(output, i);
          if (std::isnan(residual)) continue;
          products[0] += residual * last;
          products[1] += residual * earlier;
          earlier = std::exchange(last, residual);
        }
      }
      const double next = products[0] / cost;
      correlation = std::max(correlation, next);
      alternation = std::max({alternation, -next, -products[1] / cost});
    }
  }

  /// From sums that the lanes have made.
  Health(Index count, Index p, double share_unexplained, double next, double opposite)
      : rows(static_cast<double>(count)),
        dof(static_cast<double>(count - p)),
        unexplained(share_unexplained),
        correlation(next),
        alternation(opposite) {}

  /// Worth a search. A healthy fit to a clear signal is so less than once in two hundred.
  [[nodiscard]] bool is_suspect() const {
    constexpr double kRare = 2.9, kNoticeable = 0.2;
    return is_weak() || is_wavy() || (smoothness() > kRare && correlation > kNoticeable);
  }
  [[nodiscard]] bool is_weak() const { return unexplained > 0.5; }
  [[nodiscard]] bool is_wavy() const {
    constexpr double kRare = 3.3;
    return alternation > 0.5 && (alternation - 1 + dof / rows) * std::sqrt(rows) > kRare;
  }

  /// No better than a constant, beyond what its parameters would gain on pure noise with this
  /// chance.
  [[nodiscard]] bool is_worthless(double chance = kRarely) const {
    if (!is_weak() || dof < 1) return false;
    const double gain = dof * std::max(1 / unexplained - 1, 0.0);
    return radius_tail(std::sqrt(gain), std::max(rows - dof - 1, 1.0), dof) > chance;
  }

  /// The residuals are a curve of their own, large enough to see in a plot.
  [[nodiscard]] bool misses_a_feature() const {
    constexpr double kCertain = 4, kCurve = 0.6, kVisible = 1e-3;
    return smoothness() > kCertain && correlation > kCurve && unexplained > kVisible;
  }

  /// They follow each other more closely than noise does.
  [[nodiscard]] bool is_smooth() const {
    constexpr double kRare = 3.5, kCurve = 0.5;
    return smoothness() > kRare && correlation > kCurve;
  }

  /// In standard deviations. Each fitted parameter lowers the correlation of noise by 1 / rows.
  [[nodiscard]] double smoothness() const {
    return (correlation + 1 - dof / rows) * std::sqrt(rows);
  }

  [[nodiscard]] Misfit at_level(double level) const {
    return {level, unexplained, smoothness(), dof, is_weak(), is_worthless(), is_wavy()};
  }

  double rows, dof;
  /// The sum of squares over that of a constant for each output.
  double unexplained = 0;
  /// Between the residuals of neighbouring points.
  double correlation = -1;
  /// The most negative correlation one or two points apart, as of a wave too fast to look smooth.
  double alternation = 0;
};

}  // namespace cubafit::detail
