#pragma once

#include <optional>

#include "cubafit/band/percentile.hpp"
#include "cubafit/band/profile.hpp"
#include "cubafit/band/skewed.hpp"

namespace cubafit::detail {

/// The moments for the default band, unless three of them do not describe the refits. The choice
/// ignores the level, so that bands nest.
inline std::optional<Uncertainty> describing_moments(Call& call, const Target& target) {
  constexpr double kMostError = 0.05, kMostSkewness = 1;
  const Automatic automatic(call, target, Automatic::budget(call));
  const Estimate& cubature = automatic.cubature();
  if (cubature.kinked || (!cubature.jobs.empty() && cubature.worst_error() > kMostError)) return {};
  const Estimate estimate = automatic.estimate();
  if (estimate.kinked || estimate.worst_error() > kMostError) return {};
  Uncertainty moments = present(call.problem, target, estimate, call.options.rtol);
  for (Index row = 0; row < target.rows(); ++row) {
    if (std::abs(moments.skewness[row]) > kMostSkewness) return {};
  }
  return moments;
}

inline void warn_of_missing_limits(const Target& target, Band& band) {
  Indices missing;
  for (Index row = 0; row < target.rows(); ++row) {
    if (target.counts[row] && (std::isnan(band.lower[row]) || std::isnan(band.upper[row])))
      missing.push_back(row);
  }
  if (missing.empty()) return;
  warn(
      band.warnings, Warning::Kind::accuracy, "the ", name_of(band.method), " band is NaN",
      at_points(target, missing),
      ": the model is not defined for all parameters within it. Add bounds, or try another method");
}

/// A `derived` target is a function of the parameters, not the model at some points.
inline Band make_band(Call& call, const Target& target, double level, const BandOptions& options,
                      bool derived) {
  require(!derived || options.kind == BandKind::confidence || options.new_sigma,
          "new_sigma is needed for a prediction band of a function of the parameters");
  const Vector noise = new_noise(call.problem, target, options);
  const Factor factor(target, noise, level, options.simultaneous, call.workers);
  const Reach reach{factor.by_row(call.problem, target, derived), noise};

  Method method = options.method;
  std::optional<Uncertainty> moments;
  if (method == Method::automatic) {
    moments = describing_moments(call, target);
    // A profile needs fits for every row, which a slow model cannot afford.
    method = call.is_slow() && target.rows() > 8 ? Method::percentile : Method::profile;
  } else if (method != Method::percentile && method != Method::profile) {
    moments = predict(call, target, method);
  }
  Band band = moments                     ? skewed_band(*moments, reach)
              : method == Method::profile ? profile_band(call, target, reach)
                                          : percentile_band(call, target, factor, noise);
  if (!moments && band.n_failed == 0) warn_of_missing_limits(target, band);
  for (const Index row : target.blind) {
    band.lower[row] = -kInfinity;
    band.upper[row] = kInfinity;
  }
  return band;
}

}  // namespace cubafit::detail
