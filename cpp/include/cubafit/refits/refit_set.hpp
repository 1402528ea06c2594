#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <numeric>
#include <vector>

#include "cubafit/model/curve.hpp"
#include "cubafit/problem/status.hpp"

namespace cubafit::detail {

/// How many refits ended in each way.
struct Tally {
  [[nodiscard]] Index of(Status status) const { return counts[static_cast<int>(status)]; }
  [[nodiscard]] Index total() const {
    return std::accumulate(counts.begin(), counts.end(), Index{0});
  }

  Tally& operator+=(const Tally& other) {
    for (int s = 0; s < kStatusCount; ++s) counts[s] += other.counts[s];
    return *this;
  }

  std::array<Index, kStatusCount> counts{};
};

/// Consecutive refits of one job, in the free parameters. A failed one has the weight 0.
struct RefitSet {
  [[nodiscard]] Index size() const { return params.rows(); }

  [[nodiscard]] Tally tally(Index first, Index count) const {
    Tally found;
    const auto begin = status.begin() + first;
    found.counts[0] = std::count(begin, begin + count, Status::converged);
    for (int s = 1; s < kStatusCount && found.counts[0] < count; ++s) {
      found.counts[s] = std::count(begin, begin + count, static_cast<Status>(s));
    }
    return found;
  }

  Matrix params;  // one row for each refit
  Vector weights;
  std::vector<Status> status;
  /// For each runaway refit, the parameters at which its fitted values had settled.
  std::map<Index, Vector> earlier;
};

/// The curve at some of the refits, one column for each.
inline Matrix values_at(const Curve& curve, const RefitSet& refits, Index first, Index count) {
  const auto model = curve.lanes(false);
  const Index m = curve.n_outputs();
  Matrix values(curve.rows(), count);
  std::vector<Pack> params(refits.params.cols());
  for (Index done = 0; done < count; done += kLanes) {
    const int lanes = static_cast<int>(std::min<Index>(kLanes, count - done));
    for (Index j = 0; j < refits.params.cols(); ++j)
      params[j] = Pack::load(&refits.params(first + done, j), lanes);
    model->load(params.data(), first_lanes(lanes));
    for (Index start = 0; start < curve.n_points(); start += model->tile()) {
      const Index points = std::min(model->tile(), curve.n_points() - start);
      model->evaluate(start, points);
      for (int k = 0; k < m; ++k) {
        const Pack* results = model->results(k)[0];
        for (Index i = 0; i < points; ++i) {
          for (int lane = 0; lane < lanes; ++lane)
            values((start + i) * m + k, done + lane) = results[i][lane];
        }
      }
    }
  }
  return values;
}

}  // namespace cubafit::detail
