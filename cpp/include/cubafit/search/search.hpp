#pragma once

// The way into the search: from a problem to the starts from which its minima can be reached.

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/search/edges.hpp"
#include "cubafit/search/race.hpp"

namespace cubafit::detail {

class StartSearch {
 public:
  /// `inputs` is x as the user gave it, with a column for each observed point. With `own_levels`,
  /// the noise of each output is yet to be estimated.
  StartSearch(const Curve& curve, const Observations& observations, bool own_levels,
              const Matrix& inputs, const Parameters& start, Workers& workers)
      : curve_(curve),
        observations_(observations),
        inputs_(inputs),
        start_(start),
        workers_(workers),
        sigma_(racing_sigma(observations, own_levels)) {
    add_axes(inputs, kMostGivenAxes, axes_);
    n_given_ = axes_.size();
    if (!curve.traits().finite_inputs) add_axes(curve.points(), kMostAxes, axes_);
  }

  /// The distinct minima on at most `most_points` of the points, best first. The start takes part,
  /// and so do the middle of the bounds and any point that a fit has `reached`.
  Field race(Index most_points, const Vector& reached, const Indices& known, std::uint64_t seed) {
    const Vector middle = (start_.lower + start_.upper) / 2;
    Field starts(reached.size() > 0 ? 3 : 2, start_.size());
    starts.params.row(0) = start_.values();
    starts.params.row(1) = middle.array().isFinite().select(middle, start_.values());
    if (reached.size() > 0) starts.params.row(2) = reached;
    Track track = track_on(some_points(most_points));
    Race race(track, axes_, n_given_, start_, known, seed);
    Field found = race.run(std::move(starts));
    is_confirmed = race.is_confirmed();
    linear = track.linear();
    return found;
  }

  [[nodiscard]] bool is_raced_whole(Index most_points) const {
    return !curve_.traits().pointwise || curve_.n_points() <= most_points;
  }

  /// Returns whether the place of any suspect matters, and lists the `edges` among them.
  bool scan_edges(const Indices& suspects, Vector& params, Indices& edges) {
    Track track = track_on(range(0, curve_.n_points()));
    const EdgeScan found(track, axes_, start_, suspects, params);
    params = found.params;
    edges = found.edges;
    return found.matters;
  }

  /// Fresh starts have reached the best minimum of the last race again and again.
  bool is_confirmed = false;
  /// The parameters that it found to enter linearly.
  Indices linear;

 private:
  /// A point that is pinned would leave the lanes no digits for the others.
  static Vector racing_sigma(const Observations& observations, bool own_levels) {
    constexpr double kMostWeight = 1e3;
    Vector sigma = observations.sigma;
    for (Index k = 0; k < observations.n_outputs(); ++k) {
      const Indices rows = observations.cells.rows_of_output(k);
      if (rows.empty()) continue;
      std::vector<double> sorted = flatten(sigma(rows));
      const auto middle = sorted.begin() + count_of(rows) / 2;
      std::nth_element(sorted.begin(), middle, sorted.end());
      const Vector y = observations.values(rows);
      const double spread = y.maxCoeff() - y.minCoeff();
      sigma(rows) = sigma(rows).cwiseMax(*middle / kMostWeight).eval();
      if (own_levels && spread > 0) sigma(rows).setConstant(spread);
    }
    return sigma;
  }

  /// One from each stretch of the data, at an uneven place so that no wave has an alias, and the
  /// furthest from their surroundings, so that no narrow peak is lost.
  [[nodiscard]] Indices some_points(Index most) const {
    constexpr Index kOneExtremeIn = 8;
    const Index n = curve_.n_points(), extremes = most / kOneExtremeIn, even = most - extremes;
    Indices points = range(0, n);
    if (is_raced_whole(most)) return points;
    const Cells& cells = observations_.cells;
    Matrix y = cells.table(observations_.values, 0);
    const Matrix present = cells.table(Vector::Ones(cells.rows()), 0);
    for (Index i = 0; i < extremes; ++i) {
      const Index first = i * n / extremes, count = (i + 1) * n / extremes - first;
      auto stretch = y.middleCols(first, count);
      const Vector counts = present.middleCols(first, count).rowwise().sum().cwiseMax(1.0);
      stretch.colwise() -= Vector(stretch.rowwise().sum().cwiseQuotient(counts));
    }
    const Vector size = y.cwiseQuotient(cells.table(sigma_, kInfinity)).colwise().squaredNorm();
    std::partial_sort(
        points.begin(), points.begin() + extremes, points.end(),
        [&](Index a, Index b) { return size[a] > size[b] || (size[a] == size[b] && a < b); });
    points.resize(extremes);
    Dice dice(0);
    for (Index i = 0; i < even; ++i) points.push_back((i * n + dice.below(n)) / even);
    std::sort(points.begin(), points.end());
    points.erase(std::unique(points.begin(), points.end()), points.end());
    return points;
  }

  /// A correlation between points moves a minimum only a little, and would cost their number
  /// squared.
  [[nodiscard]] Track track_on(const Indices& points) const {
    Observations part = observations_.at(points);
    part.sigma = sigma_(observations_.cells.rows_at(points));
    return {count_of(points) < curve_.n_points() ? curve_.at(points) : curve_, std::move(part),
            inputs_(all, points), start_, workers_};
  }

  const Curve& curve_;
  const Observations& observations_;
  const Matrix& inputs_;
  const Parameters& start_;
  Workers& workers_;
  Vector sigma_;
  std::vector<Axis> axes_;
  std::size_t n_given_ = 0;
};

}  // namespace cubafit::detail
