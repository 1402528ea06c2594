#pragma once

#include <algorithm>
#include <cstring>

#include <vector>

#include "cubafit/problem/problem.hpp"

namespace cubafit::detail {

/// A problem's curve and noise with equal points merged: a fit only feels their weighted mean.
struct Collapsed {
  explicit Collapsed(const Problem& problem) : curve(problem.curve), whiten(problem.whiten) {
    const Index n = curve.n_points(), m = curve.n_outputs();
    // An opaque model may couple its points, and a full covariance does.
    if (curve.kernel().opaque || whiten.block() > m) return;
    const Indices leader = first_equal_points(problem);
    Indices kept, place(n);
    for (Index i = 0; i < n; ++i) {
      place[i] = leader[i] == i ? static_cast<Index>(kept.size()) : place[leader[i]];
      if (leader[i] == i) kept.push_back(i);
    }
    if (static_cast<Index>(kept.size()) == n) return;
    curve = problem.curve.subset(kept);
    Vector precision = filled(curve.rows(), 0);
    for (Index row = 0; row < n * m; ++row) {
      group.push_back(place[row / m] * m + row % m);
      precision[group.back()] += 1 / square(problem.whiten.sigma[row]);
    }
    whiten.sigma = generate(curve.rows(), [&](Index row) { return 1 / std::sqrt(precision[row]); });
    for (Index row = 0; row < n * m; ++row)
      share.push_back(whiten.sigma[group[row]] / problem.whiten.sigma[row]);
  }

  Curve curve;
  Whitener whiten;
  Indices group;
  std::vector<double> share;

 private:
  static Indices first_equal_points(const Problem& problem) {
    const Matrix& points = problem.curve.points();
    const Index m = problem.curve.n_outputs(), correlated = problem.whiten.block() > 0 ? m : 0;
    // Bytes, because a traced column may hold NaN. Correlated outputs must also agree in their
    // noise.
    const auto compare = [&](Index a, Index b) {
      const auto bytes = [&](const double* data, Index stride, Index count) {
        return count == 0
                   ? 0
                   : std::memcmp(data + a * stride, data + b * stride, count * sizeof(double));
      };
      const int by_point = bytes(points.data(), points.rows(), points.rows());
      return by_point != 0 ? by_point : bytes(problem.whiten.sigma.data(), m, correlated);
    };
    Indices order = range(0, points.cols()), leader = order;
    sort_by(order, [&](Index a, Index b) {
      const int sign = compare(a, b);
      return sign != 0 ? sign < 0 : a < b;
    });
    for (std::size_t k = 0; k < order.size(); ++k) {
      leader[order[k]] =
          k > 0 && compare(order[k - 1], order[k]) == 0 ? leader[order[k - 1]] : order[k];
    }
    return leader;
  }
};

}  // namespace cubafit::detail
