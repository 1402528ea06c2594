#pragma once

// Profiles of all the rows of a target, on threads or in other processes.

#include <atomic>
#include <string>
#include <tuple>
#include <utility>

#include "cubafit/band/lane_profiles.hpp"
#include "cubafit/band/profile.hpp"
#include "cubafit/prediction/jumps.hpp"

namespace cubafit::detail {

/// How a target was searched for wraps, so that another process finds the same.
struct WrapSearch {
  bool derived;
  double reach;
};

/// Of consecutive rows. Each has a lower and then an upper limit, and each limit is a unit of work.
struct ProfileLimits {
  [[nodiscard]] Index size() const { return limits.size(); }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.limits, self.jumps, self.fits);
  }

  Vector limits;
  /// 1 for a limit at which the sum of squares has jumped. It lies outside the region.
  Vector jumps;
  Index fits = 0;
};

/// A quantity may join parameters that no group has together, as a ratio of two groups does.
inline void make_room_for_pulls(const Matrix& gradients, std::vector<int>& firsts) {
  std::vector<int> first_in_row(gradients.rows(), static_cast<int>(gradients.cols()));
  for (int j = 0; j < gradients.cols(); ++j) {
    for (Index row = 0; row < gradients.rows(); ++row) {
      if (gradients(row, j) == 0) continue;
      first_in_row[row] = std::min(first_in_row[row], j);
      firsts[j] = std::min(firsts[j], first_in_row[row]);
    }
  }
}

inline bool has_profiles_in_lanes(const Request& request, const Target& target) {
  constexpr double kWeakest = 1e-5;  // below this singular value, JᵀJ has lost its digits
  const Experiment& experiment = request.experiment;
  const Linearisation& linear = experiment.linear;
  return LaneProfiles::can_pull_on(target.curve.traits()) &&
         LaneProfiles::can_pull_on(request.traits()) && experiment.solver != Solver::ceres &&
         experiment.observations.eased.size() == 0 &&
         (linear.svd.values.minCoeff() > kWeakest || linear.has_blocks);
}

/// Writes those of the limits, from the unit `first` on, that the lanes can find.
inline void trace_in_lanes(Request& request, const Target& target, bool derived, const Reach& reach,
                           Index first, ProfileLimits& found) {
  constexpr Index kRowsAtOnce = 16384, kMostAtOnce = 256;
  if (!has_profiles_in_lanes(request, target)) return;
  const Experiment& experiment = request.experiment;
  const Linearisation& linear = experiment.linear;
  LaneProblem problem =
      lane_problem(experiment.curve, experiment.observations.for_lanes(), experiment.parameters);
  problem.inexact = linear.inexact;
  if (!problem.firsts.empty()) {
    Vector values;
    Matrix gradients;
    target.curve.linearise(experiment.estimate, values, gradients);
    make_room_for_pulls(gradients, problem.firsts);
  }
  const LaneData data(experiment.observations.data());
  const double least = ObservedFit(request).least;
  const Index piece =
      std::clamp<Index>(kRowsAtOnce / problem.work / kLanes * kLanes, kLanes, kMostAtOnce);
  const bool thread_safe = target.curve.traits().thread_safe && request.traits().thread_safe;
  std::atomic<Index> fits{0};
  request.workers.run((found.size() + piece - 1) / piece, thread_safe, [&](Index part) {
    std::vector<LaneProfiles::Limit> limits;
    Indices places;
    for (Index i = part * piece; i < std::min((part + 1) * piece, found.size()); ++i) {
      const Index row = (first + i) / 2;
      const double spread = target.weighed_spread[row], side = (first + i) % 2 == 0 ? -1 : 1;
      if (!is_finite(spread) || !target.is_resolved(row, square(spread))) continue;
      const bool is_parameter = derived && target.has_one_slope[row];
      limits.push_back({{{target.value[row], spread, reach.noise[row], 0, is_parameter},
                         side,
                         reach.factor[row]},
                        0,
                        row,
                        least});
      places.push_back(i);
    }
    const auto model = experiment.curve.lanes(true);
    LaneProfiles profiles(problem, *model, data, target.curve, request.workers);
    profiles.walk(limits, experiment.estimate.transpose(),
                  linear.root.rowwise().norm().transpose());
    fits += profiles.fits;
    for (Index k = 0; k < count_of(places); ++k) {
      found.limits[places[k]] = limits[k].found();
      request.workers.advance(std::isnan(limits[k].found()) ? 0 : 1);
    }
  });
  found.fits = fits;
}

inline ProfileLimits trace_profiles(Request& request, const Target& target, bool derived,
                                    const Reach& reach, Index first, Index count) {
  ProfileLimits found{Vector::Constant(count, kNaN), Vector::Zero(count)};
  trace_in_lanes(request, target, derived, reach, first, found);
  std::atomic<Index> fits{0};
  const bool thread_safe = target.curve.traits().thread_safe && request.traits().thread_safe;
  request.workers.run(count, thread_safe, [&](Index i) {
    const Index row = (first + i) / 2;
    if (!std::isnan(found.limits[i])) return;
    if (target.counts[row]) {
      Profile profile(request, target, row, reach, derived && target.has_one_slope[row]);
      found.limits[i] = profile.limit((first + i) % 2 == 0 ? -1 : 1);
      found.jumps[i] = profile.has_jumped ? 1 : 0;
      fits += profile.fits;
    }
    request.workers.advance(1);
  });
  found.fits += fits;
  return found;
}

/// The other end of Request::delegate, for profiles.
inline std::string do_profile_piece(Request& request, Curve curve, const std::string& description,
                                    Index first, Index count) {
  WrapSearch search{};
  Reach reach;
  Unpacker::unpack(description, search, reach);
  const ContinuedTarget continued(request.experiment, std::move(curve), search.derived,
                                  search.reach);
  const ProfileLimits found =
      trace_profiles(request, continued.target, search.derived, reach, first, count);
  return Packer::pack(found, request.complaint());
}

/// In the `loose` rows, a limit at a jump is NaN.
inline BandTable profile_band(Request& request, const Target& target, const Reach& reach,
                              const WrapSearch& search, const Indices& loose) {
  const Index count = 2 * target.rows();
  request.workers.expect(count);
  ProfileLimits found{Vector(count), Vector(count)};
  const auto take = [&](const ProfileLimits& part, Index offset) {
    found.limits.segment(offset, part.size()) = part.limits;
    found.jumps.segment(offset, part.size()) = part.jumps;
    found.fits += part.fits;
  };
  if (!request.options.remote || !request.delegate<ProfileLimits>(
                                     {Packer::pack(search, reach), 0, count, 1, true, {}}, take)) {
    found = trace_profiles(request, target, search.derived, reach, 0, count);
  }
  for (const Index row : loose) {
    for (const Index i : {2 * row, 2 * row + 1}) {
      if (found.jumps[i] != 0) found.limits[i] = kNaN;
    }
  }
  const Matrix sides = found.limits.reshaped(2, target.rows());
  BandTable band{{Method::profile, found.fits, 0, {}}, target.value, sides.row(0), sides.row(1)};
  warn_of_target(target, band.warnings);
  return band;
}

}  // namespace cubafit::detail
