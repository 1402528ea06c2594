#pragma once

// Checks and factorises a stated covariance.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "cubafit/observations/stated_noise.hpp"
#include "cubafit/support/checks.hpp"
#include "cubafit/support/dense.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

/// By inverse iteration. The pivots can be far above it: rounding makes the last one of a singular
/// matrix anything up to 1e-5.
inline double least_eigenvalue(const Eigen::LLT<Matrix>& cholesky) {
  constexpr int kRounds = 3;  // a matrix that is singular has one eigenvalue far below the next
  Vector v = generate(cholesky.rows(),
                      [](Index i) { return std::cos(square(static_cast<double>(i + 1))); });
  for (int round = 0; round < kRounds; ++round) v = cholesky.solve(v.normalized());
  return 1 / v.norm();
}

/// The relative rounding of numbers that have been through single precision, or through text with
/// 6 to 14 digits; else 0. It looks at the first few.
inline double rounding_of(const Matrix& numbers) {
  constexpr Index kLooked = 64;
  const double *begin = numbers.data(), *end = begin + std::min(numbers.size(), kLooked);
  for (int digits = 6; digits <= 14; ++digits) {
    const auto is_short = [digits](double x) {
      const double shifted = x * std::pow(10.0, digits - 1 - std::floor(std::log10(std::abs(x))));
      return x == 0 || std::abs(shifted - std::round(shifted)) < 4 * kEpsilon * std::abs(shifted);
    };
    if (std::all_of(begin, end, is_short)) return 0.5 * std::pow(10.0, 1 - digits);
  }
  const auto is_single = [](double x) { return x == static_cast<float>(x); };
  return std::all_of(begin, end, is_single) ? std::numeric_limits<float>::epsilon() / 2 : 0;
}

/// Half the last place of a measured matrix that has been written with fixed decimals; else 0. One
/// from a formula is often exact in few decimals, but has no more than two values for each row.
inline double fixed_rounding_of(const Table& stated) {
  constexpr int kMostDecimals = 15, kLeastPlaces = 30;  // a largest entry with fewer was typed
  const Vector numbers = stated.as<Matrix>().reshaped();
  for (int decimals = 0; decimals <= kMostDecimals; ++decimals) {
    const double shift = std::pow(10.0, decimals);
    const auto is_whole = [shift](double x) {
      return std::abs(x * shift - std::round(x * shift)) <= 4 * kEpsilon * std::abs(x * shift);
    };
    if (!std::all_of(numbers.begin(), numbers.end(), is_whole)) continue;
    std::vector<double> values(numbers.begin(), numbers.end());
    std::sort(values.begin(), values.end());
    const Index distinct = std::unique(values.begin(), values.end()) - values.begin();
    return distinct > 2 * stated.rows && values.back() * shift >= kLeastPlaces ? 0.5 / shift : 0;
  }
  return 0;
}

inline FactoredCovariance factor_covariance(const Table& stated, const char* name) {
  constexpr double kMostAsymmetry = 1e-6;  // what single precision leaves
  const Index size = stated.rows;
  require(size == stated.columns && size > 0, name, " has shape (", size, ", ", stated.columns,
          "), but a covariance must be square");
  require(size <= kMaxCovarianceRows, name, ": the limit for a covariance matrix is ",
          kMaxCovarianceRows, " rows");
  require_finite(name, stated);
  auto matrix = stated.as<Matrix>();
  require_each(text("the diagonal of ", name), Vector(matrix.diagonal()), is_positive,
               "a covariance must be positive definite");
  const Vector sigma = matrix.diagonal().cwiseSqrt();
  const double relative_rounding = rounding_of(matrix);
  bool correlated = false;
  for (Index j = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) {
      require(std::abs(matrix(i, j) - matrix(j, i)) <= kMostAsymmetry * sigma[i] * sigma[j], name,
              " is not symmetric at index (", i, ", ", j,
              "); a covariance must be symmetric and positive definite");
      correlated = correlated || (i != j && matrix(i, j) != 0);
      matrix(i, j) /= sigma[i] * sigma[j];
    }
  }
  FactoredCovariance found{sigma, {}, {}};
  if (!correlated) return found;

  const Eigen::LLT<Matrix> cholesky(matrix);
  const double least = cholesky.info() == Eigen::Success ? least_eigenvalue(cholesky) : 0;
  // Independent errors in the entries move an eigenvalue by their size times the root of the rows.
  const double gain = std::sqrt(static_cast<double>(size));
  constexpr double kRoundings = 4;  // in an entry: its own, the scaling's and the factorisation's
  constexpr double kTypicalShare = 0.5;  // of the worst rounding, which `rounding` is
  require(least > kRoundings * gain * kEpsilon, name,
          " is not positive definite, as a covariance must be. ",
          "If it is singular because it comes from too few replicates, use its diagonal");
  const double rounding = std::max(
      relative_rounding, fixed_rounding_of(stated) * sigma.cwiseAbs2().cwiseInverse().mean());
  if (least < kTypicalShare * gain * rounding) {
    warn(found.warnings, Warning::Kind::accuracy, name, " is singular to within the rounding of ",
         "its entries, so the fit and its errors rest on that rounding. If it comes from too few ",
         "replicates, use its diagonal; otherwise state it with all its digits");
  }
  matrix = cholesky.matrixL();
  found.correlation = matrix;
  return found;
}

}  // namespace cubafit::detail
