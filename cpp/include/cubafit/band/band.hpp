#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "cubafit/band/band_noise.hpp"
#include "cubafit/band/loose_band.hpp"
#include "cubafit/band/percentile.hpp"
#include "cubafit/band/profile_band.hpp"
#include "cubafit/band/skewed.hpp"
#include "cubafit/prediction/unknown_noise.hpp"

namespace cubafit::detail {

/// The moments for the default band, unless three of them do not describe the refits. The choice
/// ignores the level, so that bands nest.
inline std::optional<MomentTable> describing_moments(Request& request, const Target& target) {
  // Within these, the skewed band keeps its coverage in bench/accuracy.
  constexpr double kMostError = 0.05, kMostSkewness = 1, kMostRarity = 0.1;
  if (request.experiment.observations.law.counts() &&
      Influence(request.experiment, target).rarity().maxCoeff() > kMostRarity)
    return {};
  // In lanes, the profiles of so many rows cost less than samples do. A large joint fit has no
  // rule.
  constexpr Index kFewRows = 500;
  const Curve& curve = request.experiment.curve;
  const bool is_plain = request.experiment.observations.law.is_plain();
  const bool spares_samples =
      target.rows() <= kFewRows &&
      (curve.kernel().grouping() != nullptr ||
       (is_plain && !curve.traits().adaptive && has_profiles_in_lanes(request, target)));
  if (spares_samples && curve.has_blocks()) return {};
  const Automatic automatic(request, target, Automatic::budget(request));
  const Integral& cubature = automatic.cubature();
  if (cubature.kinked || (!cubature.simulations.empty() && cubature.worst_error() > kMostError))
    return {};
  if (spares_samples && cubature.worst_error() > request.options.rtol) return {};
  // With more rows, a large one stops sampling at an error of a fiftieth in the band's width.
  constexpr double kOfJoint = 4;
  const Integral integral =
      automatic.best(request.options.rtol * (curve.has_blocks() ? kOfJoint : 1));
  if (integral.kinked || integral.worst_error() > kMostError) return {};
  MomentTable moments = present(request, target, integral);
  if ((view(moments.skewness).array().abs() > kMostSkewness).any()) return {};
  return moments;
}

inline void warn_of_missing_limits(const Target& target, BandTable& band) {
  Indices missing;
  for (Index row = 0; row < target.rows(); ++row) {
    if (target.counts[row] && (std::isnan(band.lower[row]) || std::isnan(band.upper[row])))
      missing.push_back(row);
  }
  if (missing.empty()) return;
  warn(band.warnings, Warning::Kind::accuracy, "the ", name_of(band.method), " band is NaN",
       at_points(target, missing),
       ": the model is not defined for all parameters within it. Add bounds, or try another method",
       target.curve.kernel().complaint());
}

inline void warn_of_jumps(const ContinuedTarget& continued, const Reach& reach, BandTable& band) {
  // The limits of a stair carry over exactly, unless they come from its moments.
  const bool follows_stairs = entry_of(band.method).bands_only;
  Indices inside;
  for (Index row = 0; row < continued.nearest_jump.size(); ++row) {
    if (continued.nearest_jump[row] < reach.factor[row] ||
        (!follows_stairs && continued.nearest_stair[row] < reach.factor[row]))
      inside.push_back(row);
  }
  if (inside.empty()) return;
  warn(band.warnings, Warning::Kind::accuracy, "the quantity jumps within its interval",
       at_points(continued.target, inside),
       ", so the limits may leave out values beyond the jump, or span values that it never takes. ",
       "Ask for the interval of a continuous quantity that it follows from");
}

inline void require_level(double level) {
  require(level > 0 && level < 1, "level is ", level, "; it must be between 0 and 1, such as 0.95");
}

inline BandTable make_band(Request& request, Curve curve, const BandRequest& wanted) {
  // A profile needs fits for every row, which a costly model can afford for so many.
  constexpr Index kCostlyProfiles = 8;
  // A simultaneous factor is larger than t, but seldom by more than this.
  constexpr double kBeyondT = 1.5;
  const Experiment& experiment = request.experiment;
  require_level(wanted.level);
  if (experiment.observations.has_no_level())
    return band_of_unknown_noise({experiment, std::move(curve)}, wanted.kind);
  const double pointwise = student_factor(wanted.level, experiment.observations.dof.minCoeff());
  const WrapSearch search{wanted.derived,
                          std::max(ContinuedTarget::kUsualReach, kBeyondT * pointwise)};
  ContinuedTarget continued(experiment, std::move(curve), search.derived, search.reach);
  Target& target = continued.target;
  target.has_indices = !wanted.is_inverted;
  Warnings doubts;
  const BandNoise noise(experiment, target, wanted, doubts);
  const Factor factor(request, target, noise.deviations, wanted, pointwise);
  const Reach reach = noise.reach(factor);
  Method method = wanted.method;
  std::optional<MomentTable> moments;
  std::optional<LooseLimits> loose;
  const bool has_lost_rank = experiment.linear.rank < experiment.parameters.size();
  if (has_lost_rank && (method == Method::automatic || method == Method::profile))
    loose.emplace(request, target, reach, wanted.level);
  if (method == Method::automatic) {
    moments = describing_moments(request, target);
    method = request.traits().costly && target.rows() > kCostlyProfiles ? Method::percentile
                                                                        : Method::profile;
  } else if (!entry_of(method).bands_only) {
    moments = predict(request, target, method);
  }
  if (!loose && !moments && method == Method::profile)
    loose.emplace(request, target, reach, wanted.level);
  BandTable band = moments                     ? skewed_band(*moments, reach)
                   : method == Method::profile ? profile_band(request, loose->for_profiles(target),
                                                              reach, search, loose->traceable())
                                               : percentile_band(request, target, factor, reach);
  band.warnings.insert(band.warnings.begin(), doubts.begin(), doubts.end());
  if (band.method == Method::profile) mend_profile(request, target, reach, wanted.level, band);
  if (!moments && band.n_failed == 0) warn_of_missing_limits(target, band);
  if (wanted.derived) warn_of_jumps(continued, reach, band);
  for (const Index row : target.blind) {
    band.lower[row] = -kInfinity;
    band.upper[row] = kInfinity;
  }
  if (loose) loose->write_into(band);
  noise.finish(band, reach);
  return band;
}

}  // namespace cubafit::detail
