#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/model/parameter_options.hpp"
#include "cubafit/observations/stated_noise.hpp"
#include "cubafit/search/misfit.hpp"
#include "cubafit/solver/solver.hpp"
#include "cubafit/solver/status.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit {

/// When a fit searches for a better minimum. `automatic` does so for parameters that have no start,
/// and where the fit from a given start stalls or looks sick.
enum class Search : std::uint8_t { automatic, always, never };

}  // namespace cubafit

namespace cubafit::detail {

inline constexpr std::array kSearchNames{"auto", "always", "never"};

struct Ending {
  Status status = Status::failed;
  Indices runaways;
};

/// The arguments of a fit besides its model and x, in plain data.
struct FitRequest {
  Table y, p0, scales;
  const ParameterOptions& parameters;
  const StatedNoise& noise;
  Solver solver;
  Indices omit;
  const Progress& progress;
  Search search;
  /// The names of the parameters whose start is only a guess.
  std::vector<std::string> unknown;
  std::uint64_t seed;
  int threads;
  bool omit_nan;
  Loss loss;

  // For one of many data sets.
  bool is_one_of_many = false;
  /// If p0 is its minimum already, how the lanes ended there.
  const Ending* solved = nullptr;
  /// The minima of others. The best stands in for the unknown start, and is searched from only if
  /// its fit looks sick.
  std::vector<std::vector<double>> borrowed = {};  // NOLINT(*-member-init): braces may leave it out
};

/// What a fit tells its user. A plan has no residuals.
struct FitReport {
  std::vector<std::string> names;
  Table params, covariance, sigma, residuals;
  double rss = 0;  // weighted by the noise as it was stated
  Index dof = 0;
  double log_likelihood = kNaN, aic = kNaN, bic = kNaN;
  bool converged = true, searched = false, in_doubt = false;
  /// The parameters and the sum of squares of each.
  std::vector<std::pair<Table, double>> minima;
  /// The free parameters that have no slope, and were placed by a scan.
  Indices edges;
  /// As places in y, by columns.
  Indices outliers;
  /// With all that was estimated.
  StatedNoise noise;
  Warnings warnings;

  // For one of many data sets.
  Status status = Status::converged;
  Misfit misfit;
  bool looks_sick = false;
  /// The warnings that the residuals speak against the noise.
  Index first_against_noise = 0, n_against_noise = 0;
  /// The free parameters that a search found to enter linearly.
  Indices linear;
};

}  // namespace cubafit::detail
