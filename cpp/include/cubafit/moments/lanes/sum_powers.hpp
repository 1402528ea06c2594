#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/model/kernel.hpp"
#include "cubafit/moments/power_sums.hpp"

namespace cubafit::detail {

CUBAFIT_INLINE void add_powers(const Pack& distance, const Pack& weight, double unit,
                               Pack* totals) {
  const Pack weighted = weight * distance, squared = weighted * distance;
  totals[PowerSums::kFirst] += weighted;
  totals[PowerSums::kSecond] += squared;
  totals[PowerSums::kThird] += squared * (distance * unit);
  totals[PowerSums::kLargest] = larger(totals[PowerSums::kLargest], squared);
}

inline void sum_powers(LaneModel& model, const PowerSums& task) {
  constexpr int kCount = PowerSums::kCount;
  const Index m = model.n_outputs();
  std::vector<Pack> params(task.p), totals(model.tile() * m * kCount);
  for (Index first = 0; first < model.n_points(); first += model.tile()) {
    const Index points = std::min(model.tile(), model.n_points() - first);
    const double *centre = task.centre + first * m, *unit = task.unit + first * m;
    std::fill(totals.begin(), totals.end(), Pack(0.0));
    for (Index done = 0; done < task.count; done += kLanes) {
      const int lanes = static_cast<int>(std::min<Index>(kLanes, task.count - done));
      const Pack weight =
          select(lane_numbers() < lanes, Pack::load(task.weights + done, lanes), 0.0);
      const PackFlags counts = (weight < 0.0) | (weight > 0.0);
      for (int j = 0; j < task.p; ++j)
        params[j] = Pack::load(task.params + j * task.stride + done, lanes);
      model.load(params.data(), to_bitset(counts));
      model.evaluate(first, points);
      for (int k = 0; k < m; ++k) {
        const Pack* values = model.results(k)[0];
        for (Index i = 0, row = k; i < points; ++i, row += m) {
          add_powers(select(counts, values[i] - centre[row], 0.0), weight, unit[row],
                     &totals[row * kCount]);
        }
      }
    }
    for (Index s = 0; s < points * m * kCount; ++s) {
      task.sums[first * m * kCount + s] =
          s % kCount == PowerSums::kLargest ? largest_lane(totals[s]) : sum_lanes(totals[s]);
    }
  }
}

}  // namespace cubafit::detail
