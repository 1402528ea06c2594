#pragma once

// The search of a joint fit. No draw of all its parameters at once would ever be good. But with the
// shared ones held, each group is a small search of its own.

#include <algorithm>
#include <utility>
#include <vector>

#include "cubafit/search/search.hpp"

namespace cubafit::detail {

/// Points are given by all the parameters, fixed ones included.
class JointSearch {
 public:
  /// As for StartSearch. The parameters `known` have been given a start.
  JointSearch(const Curve& curve, const Observations& observations, bool own_levels,
              const Matrix& inputs, const Parameters& start, const Indices& known,
              std::uint64_t seed, Workers& workers)
      : curve_(curve),
        observations_(observations),
        own_levels_(own_levels),
        inputs_(inputs),
        start_(start),
        places_(curve.kernel().grouping()->places),
        members_(places_.size()),
        position_(start.all.size(), -1),
        is_known_(start.all.size()),
        seed_(seed),
        workers_(workers) {
    const Matrix& points = curve.points();
    for (Index i = 0; i < points.cols(); ++i)
      members_[static_cast<Index>(points(points.rows() - 1, i))].push_back(i);
    for (Index j = 0; j < start.size(); ++j) position_[start.free[j]] = j;
    for (const Index j : known) is_known_[start.free[j]] = true;
  }

  /// From the model for all points, as if the groups were alike.
  [[nodiscard]] Vector pooled() const { return like(range(0, curve_.n_points()), 0); }

  /// From the largest group alone.
  [[nodiscard]] Vector alone() const {
    const auto largest =
        std::max_element(members_.begin(), members_.end(),
                         [](const auto& a, const auto& b) { return a.size() < b.size(); });
    return like(*largest, largest - members_.begin());
  }

  /// Searches each group's own parameters, with the others held.
  [[nodiscard]] Vector by_groups(Vector params) const {
    std::vector<bool> is_set(params.size());
    for (Index a = 0; a < count_of(places_[0]); ++a) {
      is_set[places_[0][a]] = std::all_of(places_.begin(), places_.end(),
                                          [&](const auto& own) { return own[a] == places_[0][a]; });
    }
    for (Index group = 0; group < count_of(places_); ++group) {
      if (members_[group].empty()) continue;
      const std::vector<int>& own = places_[group];
      params(own) = race(members_[group], own, params, is_set);
      for (const int j : own) is_set[j] = true;
    }
    return params;
  }

 private:
  /// All groups get the parameters that suit these points, with the bounds and starts of one.
  [[nodiscard]] Vector like(const Indices& points, Index group) const {
    const Vector found =
        race(points, places_[group], start_.all, std::vector<bool>(start_.all.size()));
    Vector params = start_.all;
    for (const std::vector<int>& own : places_) {
      for (Index a = 0; a < found.size(); ++a) {
        const Index j = position_[own[a]];
        if (j >= 0) params[own[a]] = std::clamp(found[a], start_.lower[j], start_.upper[j]);
      }
    }
    return params;
  }

  /// The best parameters of the inner model for some points.
  [[nodiscard]] Vector race(const Indices& points, const std::vector<int>& own,
                            const Vector& params, const std::vector<bool>& is_held) const {
    constexpr Index kMostPoints = 512;
    Parameters inner;
    inner.all = params(own);
    Indices positions, known;
    for (Index a = 0; a < count_of(own); ++a) {
      inner.names.push_back(start_.names[own[a]]);
      if (is_held[own[a]] || position_[own[a]] < 0) continue;
      if (is_known_[own[a]]) known.push_back(inner.size());
      inner.free.push_back(a);
      positions.push_back(position_[own[a]]);
    }
    if (inner.free.empty()) return inner.all;
    inner.lower = start_.lower(positions);
    inner.upper = start_.upper(positions);

    const Matrix& x = curve_.points();
    Curve curve(curve_.kernel().of_one_group(), Matrix(x(all, points)).topRows(x.rows() - 1));
    curve.keep(observations_.cells.at(points));
    curve.restrict_to(inner);
    curve.take_chords();
    const Observations part = observations_.at(points);
    const Matrix inputs = inputs_(all, points);
    const Field found = StartSearch(curve, part, own_levels_, inputs, inner, workers_)
                            .race(kMostPoints, {}, known, seed_);
    if (found.size() > 0) inner.all(inner.free) = found.params.row(0);
    return inner.all;
  }

  const Curve& curve_;
  const Observations& observations_;
  bool own_levels_;
  const Matrix& inputs_;
  const Parameters& start_;
  const std::vector<std::vector<int>>& places_;
  /// The points of each group.
  std::vector<Indices> members_;
  /// Of each parameter among the free ones, or −1.
  Indices position_;
  std::vector<bool> is_known_;
  std::uint64_t seed_;
  Workers& workers_;
};

}  // namespace cubafit::detail
