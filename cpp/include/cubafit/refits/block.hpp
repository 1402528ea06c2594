#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <tuple>
#include <vector>

#include "cubafit/model/curve.hpp"
#include "cubafit/solver/status.hpp"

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

/// Consecutive refits of one simulation, in the free parameters. A failed one has the weight 0.
struct RefitBlock {
  /// A refit, and the parameters at which its fitted values had settled.
  struct Runaway {
    Index index = 0;
    Vector earlier;

    template <class Self>
    static auto fields(Self& self) {
      return std::tie(self.index, self.earlier);
    }
  };

  RefitBlock() = default;
  RefitBlock(Index count, Index p) : params(count, p), weights(count), status(count) {}

  [[nodiscard]] Index size() const { return params.rows(); }

  [[nodiscard]] Tally tally() const { return tally(0, size()); }
  [[nodiscard]] Tally tally(Index first, Index count) const {
    Tally found;
    const auto begin = status.begin() + first;
    found.counts[0] = std::count(begin, begin + count, Status::converged);
    for (int s = 1; s < kStatusCount && found.counts[0] < count; ++s) {
      found.counts[s] = std::count(begin, begin + count, static_cast<Status>(s));
    }
    return found;
  }

  /// Copies a part into its place.
  void insert(Index first, const RefitBlock& part) {
    params.middleRows(first, part.size()) = part.params;
    weights.segment(first, part.size()) = part.weights;
    std::copy(part.status.begin(), part.status.end(), status.begin() + first);
    evaluations += part.evaluations;
    for (const Runaway& each : part.runaways)
      runaways.push_back({first + each.index, each.earlier});
  }

  /// A curve at some of the refits, one column for each.
  [[nodiscard]] Matrix values(const Curve& curve, Index first, Index count) const {
    const auto model = curve.lanes(false);
    const Index m = model->n_outputs(), n = model->n_points();
    Matrix result(curve.rows(), count);
    std::vector<Pack> packs(params.cols());
    for (Index done = 0; done < count; done += kLanes) {
      const int lanes = static_cast<int>(std::min<Index>(kLanes, count - done));
      for (Index j = 0; j < params.cols(); ++j)
        packs[j] = Pack::load(&params(first + done, j), lanes);
      model->load(packs.data(), first_lanes(lanes));
      for (Index start = 0; start < n; start += model->tile()) {
        const Index points = std::min(model->tile(), n - start);
        model->evaluate(start, points);
        for (int k = 0; k < m; ++k) {
          const Pack* results = model->results(k)[0];
          for (Index i = 0; i < points; ++i) {
            for (int lane = 0; lane < lanes; ++lane)
              result((start + i) * m + k, done + lane) = results[i][lane];
          }
        }
      }
    }
    return result;
  }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.params, self.weights, self.status, self.runaways, self.evaluations);
  }

  Matrix params;  // one row for each refit
  Vector weights;
  std::vector<Status> status;
  std::vector<Runaway> runaways;  // in order
  /// Of the model with its derivatives, in a lane.
  Index evaluations = 0;
};

}  // namespace cubafit::detail
