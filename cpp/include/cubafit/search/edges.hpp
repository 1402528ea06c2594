#pragma once

// Finds the parameters with which a model jumps, and their best places.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/search/scan.hpp"

namespace cubafit::detail {

class EdgeScan {
 public:
  EdgeScan(Track& track, const std::vector<Axis>& axes, const Parameters& parameters,
           const Indices& suspects, Vector start)
      : params(std::move(start)), track_(track), axes_(axes), parameters_(parameters) {
    constexpr int kMostPasses = 3;  // each edge again, with the others in place
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const double before = cost(params);
      edges.clear();
      for (const Index j : suspects) place(j);
      scan_pairs();
      if (edges.size() < 2 || !(cost(params) < before)) break;
    }
  }

  Vector params;
  /// Those of the suspects with which the model jumps.
  Indices edges;
  /// The place of some suspect does.
  bool matters = false;

 private:
  /// Shares of a parameter's own size. Each is a few steps of a scan across the one before.
  static constexpr std::array kOwnScales{0.7, 0.04, 2e-3, 1e-4};

  [[nodiscard]] double cost(const Vector& at) const { return track_.residuals(at).squaredNorm(); }

  /// As a position on an axis, as a width, and on its own scale, as a speed or a period needs.
  void place(Index j) {
    constexpr Index kPlaces = 64;
    for (const Axis& axis : axes_) {
      const bool is_near = std::abs(params[j] - axis.quantile(0.5)) < 2 * axis.span();
      const bool is_position =
          is_near && scan(track_, axis, j, Vector::Zero(params.size()), parameters_, params);
      matters = matters || is_position;
      // A width may be shared between two edges, so it goes in half gaps.
      if (params[j] > 0 && params[j] < 2 * axis.span())
        improve(Vector::LinSpaced(2 * axis.size() - 1, 0, axis.span()), j);
      if (is_position) break;
    }
    if (!jumps_with(j)) return;
    matters = true;
    edges.push_back(j);
    for (const double share : kOwnScales)
      improve(params[j] * Vector::LinSpaced(kPlaces + 1, 1 - share, 1 + share), j);
  }

  /// Each is near its place by now.
  void scan_pairs() {
    constexpr Index kHalfGaps = 8;
    for (Index k = 1; k < count_of(edges) && !axes_.empty(); ++k) {
      const Vector offsets =
          axes_[0].spacing / 2 * Vector::LinSpaced(2 * kHalfGaps + 1, -kHalfGaps, kHalfGaps);
      for (const double multiple : kFollowings)
        improve(params[edges[k - 1]] + offsets.array(), edges[k - 1], edges[k], multiple);
    }
  }

  /// Moves parameter j only if that gains more than rounding, so that it stays in the middle of a
  /// gap.
  void improve(const Vector& values, Index j, Index follower = 0, double multiple = 0) {
    constexpr double kLower = 1 - 1e-9;
    Vector moved = params;
    scan(track_, Axis(values), j, multiple * Vector::Unit(params.size(), follower), parameters_,
         moved);
    if (!(cost(moved) < kLower * cost(params))) return;
    params = std::move(moved);
    matters = true;
  }

  [[nodiscard]] bool jumps_with(Index j) const {
    std::vector<double> reaches{kOwnScales[1] * std::abs(params[j]),
                                kOwnScales[0] * std::abs(params[j])};
    for (const Axis& axis : axes_) reaches.push_back(2 * axis.most_gap);
    return std::any_of(reaches.begin(), reaches.end(), [&](double reach) {
      return jumps_before(track_.curve(), params, j,
                          std::min(params[j] + reach, parameters_.upper[j])) ||
             jumps_before(track_.curve(), params, j,
                          std::max(params[j] - reach, parameters_.lower[j]));
    });
  }

  Track& track_;
  const std::vector<Axis>& axes_;
  const Parameters& parameters_;
};

}  // namespace cubafit::detail
