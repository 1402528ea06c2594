#pragma once

#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "cubafit/model/curve.hpp"
#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

/// A curve and its observations with equal points merged: a fit only feels their weighted mean,
/// unless its loss is robust.
struct MergedReplicates {
  MergedReplicates(const Curve& whole, const Observations& each)
      : curve(whole), observations(each) {
    if (curve.traits().pointwise && !each.couples_points() && !each.cells.has_gaps() &&
        !each.law.is_robust())
      merge(whole, each);
    if (observations.eased.size() > 0) noise.spread = flatten(observations.whitened_spread());
  }

  [[nodiscard]] bool has_merged() const { return !noise.group.empty(); }

  /// Whitened noise on the data's rows, as noise on the merged ones.
  [[nodiscard]] Matrix merged(const Matrix& columns) const {
    if (!has_merged()) return columns;
    Matrix result = Matrix::Zero(curve.rows(), columns.cols());
    for (Index row = 0; row < columns.rows(); ++row)
      result.row(noise.group[row]) += noise.share[row] * columns.row(row);
    return result;
  }

  Curve curve;
  Observations observations;
  LaneNoise noise;

 private:
  void merge(const Curve& whole, const Observations& each) {
    const Index n = whole.n_points(), m = whole.n_outputs();
    const Indices leader = first_equal_points(whole.points(), each);
    Indices kept, place(n);
    for (Index i = 0; i < n; ++i) {
      place[i] = leader[i] == i ? count_of(kept) : place[leader[i]];
      if (leader[i] == i) kept.push_back(i);
    }
    if (count_of(kept) == n) return;
    curve = whole.at(kept);
    noise.group = rows_of(place, m);
    const auto of_the_mean = [&](const Vector& sigma) -> Vector {
      Vector precision = Vector::Zero(curve.rows());
      for (Index row = 0; row < n * m; ++row) precision[noise.group[row]] += 1 / square(sigma[row]);
      return precision.cwiseSqrt().cwiseInverse();
    };
    observations = Observations(of_the_mean(each.sigma), each.correlation, m);
    if (each.eased.size() > 0) observations.eased = of_the_mean(each.eased);
    observations.law = each.law;
    if (each.law.follows_mean())
      observations.scale =
          of_the_mean(each.scale).cwiseProduct(each.scale(rows_of(kept, m)).cwiseSign());
    noise.share = flatten(observations.divisors()(noise.group).cwiseQuotient(each.divisors()));
  }

  static Indices first_equal_points(const Matrix& points, const Observations& each) {
    const Index m = each.n_outputs(), correlated = each.block() > 0 ? m : 0;
    // Bytes, because a traced column may hold NaN. Correlated outputs must also agree in their
    // noise.
    const auto compare = [&](Index a, Index b) {
      const auto bytes = [&](const double* data, Index stride, Index count) {
        return count == 0
                   ? 0
                   : std::memcmp(data + a * stride, data + b * stride, count * sizeof(double));
      };
      const int by_point = bytes(points.data(), points.rows(), points.rows());
      return by_point != 0 ? by_point : bytes(each.sigma.data(), m, correlated);
    };
    Indices order = range(0, points.cols()), leader = order;
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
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
