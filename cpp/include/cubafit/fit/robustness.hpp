#pragma once

// What a robust loss made of each value, and what that does to the fit's variance.

#include <algorithm>
#include <cmath>

#include "cubafit/fit/residuals.hpp"
#include "cubafit/observations/ranges.hpp"

namespace cubafit::detail {

struct Robustness {
  static constexpr double kSigmas = 4;
  /// As a share of the level. Exact data still need a scale.
  static constexpr double kLeast = 0.1;

  Robustness(const Observations& observations, const Vector& fitted)
      : squares(observations.terms(observations.data(), fitted, false).deviance.cwiseAbs()),
        pull(squares.size()),
        curvature(squares.size()) {
    const Law& law = observations.law;
    for (Index row = 0; row < squares.size(); ++row) {
      const Bent<double> bent =
          with_loss(law, [&](const auto& loss) { return loss(squares[row] / square(law.bend)); });
      pull[row] = bent.pull;
      curvature[row] = bent.curvature;
    }
  }

  /// Every loss leaves these rows a third of their weight or less.
  [[nodiscard]] Indices outliers() const {
    Indices found;
    for (Index row = 0; row < squares.size(); ++row) {
      if (squares[row] > square(kSigmas)) found.push_back(row);
    }
    return found;
  }

  /// −2 · the log-likelihood that the loss stands for, at the level that suits that best. Fits with
  /// different medians compare by it.
  [[nodiscard]] double least_misfit(const Law& law) const {
    constexpr int kRounds = 40;
    const auto rows = static_cast<double>(squares.size());
    double variance = 1, misfit = 0;
    for (int round = 0; round < kRounds; ++round) {
      double pulled = 0;
      misfit = rows * std::log(variance);
      for (const double own : squares) {
        const Bent<double> bent = with_loss(
            law, [&](const auto& loss) { return loss(own / variance / square(law.bend)); });
        misfit += square(law.bend) * bent.loss;
        pulled += bent.pull * own;
      }
      variance = std::max(pulled / rows, kLeast * kLeast);
    }
    return misfit;
  }

  /// Makes the observations' sigma what would give least squares the sandwich variance of these
  /// residuals (Huber 1981, with his correction for few points). The loss keeps its bend, and its
  /// sum gets the curvature of that variance.
  void inflate(Observations& observations, const Linearisation& linear, bool known) const {
    const Eigen::ArrayXd slopes = curvature(noisy_rows(observations, linear));
    const auto rows = static_cast<double>(std::max<Index>(slopes.size(), 1));
    const double dof = rows - static_cast<double>(linear.rank),
                 mean = std::max(slopes.sum(), 1.0) / rows;
    const double correction =
        1 + (1 - dof / rows) * (slopes - mean).square().sum() / rows / square(mean);
    const double sandwich =
        correction * std::sqrt(squares.dot(pull.cwiseAbs2()) / std::max(dof, 1.0)) / mean;
    // Noise that is known is there, whatever a few residuals say.
    const double inflation = std::max(sandwich, known ? 1 / std::sqrt(kEfficiency) : kLeast);
    observations.rescale(Vector::Constant(observations.n_outputs(), inflation));
    if (!observations.law.follows_mean()) observations.level *= inflation;
    observations.inflation = inflation;
    // A median has too few degrees of freedom for a band, so a new value is like those not ignored.
    const double kept = std::max(dof - static_cast<double>(outliers().size()), 1.0);
    const double clean =
        std::sqrt((squares.array() > square(kSigmas)).select(0, squares).sum() / kept);
    observations.clean_share = (known ? 1 : std::max(clean, kLeast)) / inflation;
    observations.law.bend /= inflation;
    observations.law.gain = 1 / mean;
  }

  /// After `inflate`. A value that all but decides a parameter draws the fit to itself, and passes
  /// its error on to a neighbour.
  void warn_of_leverage(const Observations& observations, const Linearisation& linear,
                        Warnings& warnings) const {
    constexpr double kDecisive = 0.5, kAlike = 0.6, kLeastFreedom = 1e-6;
    const Eigen::ArrayXd freedom = (1 - linear.leverage().array()).max(kLeastFreedom);
    const Eigen::ArrayXd sizes = (squares.array() / freedom).sqrt() / observations.inflation;
    for (Index row = 0; row < freedom.size(); ++row) {
      if (freedom[row] > 1 - kDecisive || squares[row] > square(kSigmas)) continue;
      // The correlation of its residual with each other one.
      Eigen::ArrayXd alike = linear.hat_column(row).array().abs() / (freedom[row] * freedom).sqrt();
      alike[row] = 1;
      if (!(alike > kAlike && sizes > kSigmas).any()) continue;
      warn(warnings, Warning::Kind::accuracy, "y at ", index_of(observations, row),
           " disagrees with its neighbours, but all but ",
           "decides a parameter, so the loss cannot tell which is the outlier and has kept it. "
           "Check it, and fit without it too");
      return;
    }
  }

  /// For each row: its deviance in σ², and the shares of its weight and its curvature that are
  /// left.
  Vector squares, pull, curvature;
};

}  // namespace cubafit::detail
