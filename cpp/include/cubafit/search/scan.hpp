#pragma once

// An edge has no slope to follow, so every place for it is tried.

#include <algorithm>
#include <array>
#include <cmath>

#include "cubafit/search/axis.hpp"
#include "cubafit/search/track.hpp"

namespace cubafit::detail {

/// Two parameters may share an edge, as a start and a length do, or a centre and a width. To move
/// another edge alone, one of them must follow the other by one of these multiples.
inline constexpr std::array kFollowings{-1.0, 1.0, -2.0, 2.0, -0.5, 0.5};

/// Tries parameter j midway between neighbouring points of an axis, from coarse to fine, and moves
/// it to the best place. The others move by `following` times as much. Returns whether its place
/// matters.
inline bool scan(Track& track, const Axis& axis, Index j, const Vector& following,
                 const Parameters& parameters, Vector& params) {
  constexpr Index kPlaces = 64;
  constexpr Index kAround = 2;    // noise moves the best of a coarse scan by more than one place
  constexpr int kIterations = 4;  // enough for the levels on both sides of an edge
  constexpr double kSame = 1e-9;
  double least = track.residuals(params).squaredNorm();
  bool matters = false;
  for (Index first = 0, end = axis.size() - 1; first < end;) {
    Indices gaps = spread(end - first, kPlaces);
    Field field(count_of(gaps), params.size());
    for (Index i = 0; i < field.size(); ++i) {
      gaps[i] += first;
      const double middle = (axis.values[gaps[i]] + axis.values[gaps[i] + 1]) / 2;
      Vector start = params + (middle - params[j]) * following;
      start[j] = middle;
      field.params.row(i) = clamped(start, parameters.lower, parameters.upper);
    }
    track.run(field, kIterations);
    field = field.best(field.size());
    if (field.size() == 0 || track.are_equal(field.cost[0], field.cost[field.size() - 1], kSame))
      break;
    matters = true;
    if (field.cost[0] < least * (1 + kSame)) {
      least = field.cost[0];
      params = field.params.row(0);
    }
    if (count_of(gaps) == end - first) break;
    first = gaps[std::max<Index>(field.origin[0] - kAround, 0)];
    end = gaps[std::min(field.origin[0] + kAround, count_of(gaps) - 1)] + 1;
  }
  return matters;
}

/// Whether the model jumps on the way of parameter j to `end`: as the way is halved, one half keeps
/// its change.
inline bool jumps_before(const Curve& curve, Vector params, Index j, double end) {
  constexpr int kHalvings = 30, kLast = 8;  // over the last, even a steep stretch loses its change
  constexpr double kKept = 1e-3;            // a jump may be one of many on the way
  const auto at = [&](double value) {
    params[j] = value;
    return curve.values(params);
  };
  double begin = params[j];
  Vector before = at(begin), after = at(end);
  const double whole = (after - before).norm();
  double earlier = 0;
  for (int i = 0; i < kHalvings; ++i) {
    if (i == kHalvings - kLast) earlier = (after - before).norm();
    const double middle = (begin + end) / 2;
    const Vector there = at(middle);
    const bool is_early = (there - before).norm() > (after - there).norm();
    (is_early ? end : begin) = middle;
    (is_early ? after : before) = there;
  }
  const double left = (after - before).norm();
  return left > kKept * whole && left > earlier / 2 && left < 2 * earlier;
}

}  // namespace cubafit::detail
