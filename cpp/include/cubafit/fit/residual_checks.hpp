#pragma once

// Whether the residuals speak against normal noise: some are gross outliers, or where it should be
// constant they grow with the fitted values. Both are tests in the linearised model.

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <vector>

#include "cubafit/fit/attempt.hpp"
#include "cubafit/fit/deletion.hpp"

namespace cubafit::detail {

class ResidualChecks {
 public:
  explicit ResidualChecks(const Attempt& attempt)
      : observations_(attempt.observations),
        linear_(*attempt.linear),
        residuals_(whitened_residuals(observations_, linear_.fitted)),
        noisy_(Eigen::ArrayXd::Zero(residuals_.size())) {
    constexpr double kLeastDof = 4;
    noisy_(noisy_rows(observations_, linear_)).setOnes();
    dof_ = noisy_.sum() - static_cast<double>(linear_.rank);
    // A bound leaves a misfit that is no noise.
    if (observations_.block() > 0 || dof_ < kLeastDof ||
        attempt.solution.status != Status::converged ||
        !(residuals_.norm() > kAboveInexact * linear_.inexact))
      return;
    if (observations_.n_outputs() > 1)
      residuals_.array() *= levelling(residuals_.cwiseAbs2()).sqrt();
    seek_outliers();
    if (observations_.law.is_plain()) seek_growth();
    // Such small residuals grow because the values were rounded to a few digits.
    constexpr double kRounded = 2e-4;
    if (for_growth_ > for_outlier_ && attempt.residuals.norm() < kRounded * linear_.fitted.norm())
      for_outlier_ = for_growth_ = 0;
    // A curve that the model misses is no noise.
    if (std::max(for_outlier_, for_growth_) > 0 && attempt.health().is_smooth())
      for_outlier_ = for_growth_ = 0;
  }

  /// Each can pass for the other, so only the likelier is told.
  void tell(Warnings& warnings) const {
    if (for_growth_ > for_outlier_) {
      warn(warnings, Warning::Kind::accuracy, "the residuals grow with the fitted values, so ",
           "errors and bands are too narrow where those are large, and too wide elsewhere. Use ",
           "noise='proportional' or 'combined', or for counts 'poisson'");
    } else if (for_outlier_ > 0) {
      std::vector<std::string> places;
      for (const Index row : outliers_) places.push_back(index_of(observations_, row));
      const bool is_one = places.size() == 1;
      warn(warnings, Warning::Kind::accuracy, "y at ", enumerate(places),
           is_one ? " is a gross outlier, " : " are gross outliers, at least ", Part(distance_, 3),
           " standard deviations from the fit of the others, which distorts this fit. Check y, or "
           "use loss='huber'");
    }
  }

 private:
  /// Weights that give every output the same sum of squares for each value.
  [[nodiscard]] Eigen::ArrayXd levelling(const Vector& squares) const {
    const Vector sums = observations_.by_output(squares);
    const Vector counts = observations_.by_output(noisy_);
    return observations_.cells.by_row((sums.array() > 0).select(counts.cwiseQuotient(sums), 1));
  }

  /// A model that reads a point's neighbours is wrong beside one that is left out.
  [[nodiscard]] bool adjoins_gap(Index row) const {
    const Indices& points = observations_.points;
    const Index i = observations_.cells.point(row);
    return points[i] != (i == 0 ? 0 : points[i - 1] + 1) ||
           (i + 1 < count_of(points) && points[i + 1] != points[i] + 1);
  }

  void seek_outliers() {
    // Noise that follows the mean is often skewed, and its law is rough at small means.
    const double gross = observations_.law.is_plain() ? 5 : 15;
    const GrossOutliers found(linear_, residuals_, dof_, gross);
    if (std::all_of(found.rows.begin(), found.rows.end(),
                    [this](Index row) { return adjoins_gap(row); }))
      return;
    outliers_ = found.rows;
    std::sort(outliers_.begin(), outliers_.end());
    distance_ = found.distance;
    for_outlier_ = found.evidence;
  }

  /// By the restricted likelihood of combined noise, with a few ratios.
  void seek_growth() {
    // Constant noise passes this in about one fit of 500, and lesser growth does little harm.
    constexpr double kConvincing = 8, kLeastGrowth = 2;
    // The noise at the largest value, over that at 0.
    constexpr std::array kRatios{3.0, 10.0, 50.0};
    const Cells& cells = observations_.cells;
    const Vector sizes = linear_.fitted.cwiseAbs();
    const Eigen::ArrayXd shares =
        sizes.cwiseQuotient(cells.largest_by_output(sizes)).array().square();
    // Most fits end here, where their larger values do not even have the larger residuals.
    const Eigen::ArrayXd squares = residuals_.array().square();
    const Eigen::ArrayXd centred = shares - shares.mean();
    // In its standard deviations under constant noise.
    constexpr double kLeastTrend = 0.3;
    const double trend =
        (squares * centred).sum() / squares.mean() / std::sqrt(2 * centred.square().sum());
    if (!(trend > kLeastTrend) || observations_.common_sigma().size() == 0) return;
    const double constant = misfit_under(Eigen::ArrayXd::Ones(shares.size()));
    for (const double ratio : kRatios) {
      const Eigen::ArrayXd weights = (1 + square(ratio) * shares).inverse();
      if (weights.maxCoeff() < square(kLeastGrowth) * weights.minCoeff()) continue;
      const double gain = constant - misfit_under(weights);
      if (gain > std::max(kConvincing, for_growth_)) for_growth_ = gain;
      if (gain < 0) break;
    }
  }

  /// −2 · the log-likelihood, after a step to the best parameters for these weights.
  [[nodiscard]] double misfit_under(Eigen::ArrayXd weights) const {
    Eigen::ArrayXd residuals = residuals_;
    if (observations_.n_outputs() > 1) {
      const Eigen::ArrayXd levels = levelling(residuals.square() * weights);
      weights *= levels;
    }
    // So many groups make up for leaving the step out.
    if (linear_.has_blocks)
      return dof_ * std::log((weights * residuals.square()).sum()) -
             ((noisy_ - linear_.leverage().array()) * weights.log()).sum();
    const auto tangents = linear_.svd.u.leftCols(linear_.rank);
    const Matrix weighed = weights.matrix().asDiagonal() * tangents;
    const Eigen::LLT<Matrix> normal(weighed.transpose() * tangents);
    residuals -= (tangents * normal.solve(weighed.transpose() * residuals_)).array();
    return dof_ * std::log((weights * residuals.square()).sum()) - (noisy_ * weights.log()).sum() +
           2 * normal.matrixLLT().diagonal().array().log().sum();
  }

  const Observations& observations_;
  const Linearisation& linear_;
  Vector residuals_;
  /// 1 for each row that has noise.
  Eigen::ArrayXd noisy_;
  double dof_ = 0;
  /// Twice the logarithm of each one's likelihood ratio, or 0 if it does not convince.
  double for_outlier_ = 0, for_growth_ = 0;
  Indices outliers_;
  double distance_ = 0;
};

}  // namespace cubafit::detail
