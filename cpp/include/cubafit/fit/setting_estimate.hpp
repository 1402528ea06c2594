#pragma once

// The exponent or the ratio that maximises the normal likelihood of the residuals.

#include <algorithm>
#include <cmath>

#include "cubafit/fit/residuals.hpp"
#include "cubafit/observations/setting.hpp"
#include "cubafit/support/bracket.hpp"

namespace cubafit::detail {

/// What a fit estimates of its noise.
struct NoiseUnknowns {
  bool level, level_of_each_output, setting;
};

class SettingEstimate {
 public:
  SettingEstimate(const Observations& observations, const Vector& fitted, NoiseUnknowns unknowns)
      : scale(observations.law, fitted),
        fitted_(fitted),
        residuals_((observations.values - fitted).cwiseQuotient(observations.scale)),
        unknowns_(unknowns),
        is_robust_(observations.law.is_robust()),
        groups_(unknowns.level_of_each_output ? observations.n_outputs() : 1) {
    for (Index row = 0; row < fitted.size(); ++row) {
      // A blank that is 0 by construction says nothing of the noise.
      if (fitted[row] != 0 || observations.values[row] != 0)
        groups_[groups_.size() > 1 ? observations.cells.output(row) : 0].push_back(row);
    }
  }

  /// The likelihood of a ratio is flat at both ends, and may have several peaks.
  [[nodiscard]] double survey() const {
    constexpr int kPlaces = 24;
    const Vector places = Vector::LinSpaced(kPlaces, scale.low, scale.high);
    Index best = 0;
    generate(kPlaces, [&](Index i) {
      return misfit_at(places[i]).value;
    }).minCoeff<Eigen::PropagateNumbers>(&best);
    return places[best];
  }

  /// The nearest peak.
  [[nodiscard]] double best_from(double place) const {
    constexpr double kFirstStep = 0.05, kGrowth = 3, kTolerance = 1e-11;
    constexpr int kMostRounds = 100;
    double slope = misfit_at(place).slope;
    for (double step = kFirstStep; std::abs(slope) > 0; step *= kGrowth) {
      const double next = std::clamp(place - std::copysign(step, slope), scale.low, scale.high);
      if (next == place) break;
      const double there = misfit_at(next).slope;
      if (there * slope < 0) {
        Bracket bracket(place, slope, next, there);
        for (int i = 0; i < kMostRounds; ++i) {
          if (bracket.take(misfit_at(bracket.point()).slope, kTolerance)) break;
        }
        return bracket.point();
      }
      place = next;
      slope = there;
    }
    return place;
  }

  SettingScale scale;

 private:
  struct Misfit {
    double value = 0, slope = 0;
  };

  /// Minus the log-likelihood, at the best levels. Under a robust loss no square counts beyond a
  /// cap, as in Huber's second proposal.
  [[nodiscard]] Misfit misfit_at(double place) const {
    constexpr double kCap = 2.5 * 2.5, kCappedMean = 0.9776;  // of a standard normal's square
    const auto [logarithms, slopes] = scale.shape_at(place, fitted_);
    Misfit misfit;
    for (const Indices& rows : groups_) {
      if (rows.empty()) continue;
      const Eigen::ArrayXd own = logarithms(rows),
                           whitened = residuals_(rows).array() * (-own).exp();
      const double level = !unknowns_.level ? 1
                           : is_robust_     ? scaled_median(whitened)
                                            : std::sqrt(whitened.square().mean());
      Eigen::ArrayXd squares = (whitened / level).square();
      if (is_robust_) squares = squares.min(kCap) / kCappedMean;
      const double expected = unknowns_.level ? squares.mean() : 1;
      misfit.value += (own + std::log(level) + squares / 2).sum();
      misfit.slope += (slopes(rows).array() * (expected - squares)).sum();
    }
    return misfit;
  }

  const Vector& fitted_;
  Vector residuals_;
  NoiseUnknowns unknowns_;
  bool is_robust_;
  /// The rows that share a level.
  std::vector<Indices> groups_;
};

}  // namespace cubafit::detail
