#pragma once

// A tiny sigma is the usual way to force a curve through a point. Beyond some weight such a pin is
// a constraint, and more weight only narrows the valley that every solver must follow until
// rounding hides it. So a pin is weighed no more than it takes. Its noise stays as it was stated.

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/observations/linearisation.hpp"

namespace cubafit::detail {

/// A pin is weighed as if its noise were this share of what the other rows know about its value.
/// The fit then misses it by the square of that share.
inline constexpr double kPinShare = 1e-4;

struct Pin {
  /// Replicates: the rows with one gradient.
  Indices rows;
  double eased_sigma;
  /// The curve passes through it whatever its parameters, so it has no weight to get back.
  bool idle = false;
};

/// Whether no parameter moves a row, as none moves a·x or exp(−k·x) at x = 0.
inline bool is_idle(Index row, const Vector& values, const Matrix& jacobian, double largest_value,
                    const Vector& largest_slopes) {
  constexpr double kRounding = 1e-9;  // of a slope by differences
  const double share = values[row] == 0 ? 0 : kRounding * std::abs(values[row]) / largest_value;
  return (jacobian.row(row).transpose().array().abs() <= share * largest_slopes.array()).all();
}

/// Rows far more precise than the p-th most precise of their output. Those are fewer than p, so the
/// other rows still matter. Idle rows take no parameter, and are not counted.
inline std::vector<Pin> suspect_pins(const Observations& observations, const Vector& values,
                                     const Matrix& jacobian) {
  // Of an idle value: so much noise hides its rounding from the solvers.
  constexpr double kAboveRounding = 1e-6;
  const Vector& sigma = observations.sigma;
  const Matrix& factor = observations.correlation;
  const Index m = observations.n_outputs();
  std::vector<Pin> suspects;
  for (Index k = 0; k < m; ++k) {
    Indices order = observations.cells.rows_of_output(k);
    if (order.empty()) continue;
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return std::pair(sigma[a], a) < std::pair(sigma[b], b); });
    const double largest_value = values(order).cwiseAbs().maxCoeff();
    const Vector largest_slopes = jacobian(order, all).cwiseAbs().colwise().maxCoeff();
    std::vector<Pin> pins, idle;
    double usual = 0;
    for (const Index row : order) {
      if (is_idle(row, values, jacobian, largest_value, largest_slopes)) {
        idle.push_back({{row}, kAboveRounding * std::abs(values[row]), true});
        continue;
      }
      const auto same = std::find_if(pins.begin(), pins.end(), [&](const Pin& pin) {
        return jacobian.row(pin.rows[0]) == jacobian.row(row);
      });
      usual = sigma[row];
      if (same != pins.end()) {
        same->rows.push_back(row);
      } else if (static_cast<Index>(pins.size()) + 1 < jacobian.cols()) {
        pins.push_back({{row}, kInfinity});
      } else {
        break;
      }
    }
    pins.insert(pins.end(), idle.begin(), idle.end());
    for (Pin& pin : pins) {
      pin.eased_sigma = std::min(pin.eased_sigma, kPinShare * usual);
      // The weight of a row that is correlated with others also decides theirs.
      const auto is_alone = [&](Index row) {
        const Index i = factor.size() > 0 ? row % factor.rows() : 0;
        return factor.size() == 0 || (factor(i, i) == 1 && factor.col(i).squaredNorm() == 1);
      };
      if (sigma[pin.rows[0]] < pin.eased_sigma &&
          std::all_of(pin.rows.begin(), pin.rows.end(), is_alone))
        suspects.push_back(pin);
    }
  }
  return suspects;
}

/// Sets `observations.eased`, for the model at these parameters.
inline void ease_pins(Observations& observations, const Curve& curve, const Vector& params) {
  constexpr int kMostRounds = 80;  // each may restore four decades, of the 300 that there are
  constexpr double kSlack = 10;    // a pin this near the weight that it needs is left alone
  const Vector& sigma = observations.sigma;
  observations.eased.resize(0);
  if (observations.law.follows_mean() || !(sigma.minCoeff() < kPinShare * sigma.maxCoeff())) return;
  Vector values;
  Matrix jacobian;
  curve.linearise(params, values, jacobian);
  std::vector<Pin> pins = suspect_pins(observations, values, jacobian);

  // A suspect may just be a small value with small noise. Its leverage tells, and it gets back as
  // much of its weight as makes a difference.
  bool settled = pins.empty();
  for (int round = 0; round < kMostRounds && !settled; ++round) {
    observations.eased = sigma;
    for (const Pin& pin : pins)
      observations.eased(pin.rows) = sigma(pin.rows).cwiseMax(pin.eased_sigma);
    const Vector leverage = Linearisation(curve, observations, params).leverage();
    settled = true;
    for (Pin& pin : pins) {
      if (pin.idle) continue;
      const double missing = 1 - leverage(pin.rows).sum();
      if (missing < kSlack * square(kPinShare) || pin.eased_sigma <= sigma[pin.rows[0]]) continue;
      pin.eased_sigma *= kPinShare / std::sqrt(missing);
      settled = false;
    }
  }
  if (!settled || pins.empty() || observations.eased == sigma) observations.eased.resize(0);
}

}  // namespace cubafit::detail
