#pragma once

#include <vector>

#include "cubafit/observations/lane_observations.hpp"
#include "cubafit/observations/laws/weighing.hpp"
#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// Weighs some rows by their law, at each lane's own values.
class Reweighing {
 public:
  Reweighing(const LaneWeights& stated, Index most_rows)
      : scores(stated.law.is_plain() ? 0 : most_rows),
        informations(scores.size()),
        deviances_(scores.size()),
        stated_(stated) {}

  /// For `count` rows that lie `stride` apart, from `row` on. Returns the sum of their deviances.
  Pack weigh_rows(const Pack* data, const Pack* values, Index row, Index stride, Index count) {
    const Law law = stated_.law;
    with_variance(law, [&](const auto& variance) {
      for (Index k = 0, at = row; k < count; ++k, at += stride) {
        const double weight = stated_.by_row[at];
        for (int i = 0; i < kParts; ++i)
          put(k, i, weigh(variance, data[at].part[i], values[k].part[i], weight));
      }
    });
    if (law.is_robust()) {
      with_loss(law, [&](const auto& loss) {
        for (Index k = 0; k < count; ++k) {
          for (int i = 0; i < kParts; ++i) put(k, i, resist(loss, law, get(k, i)));
        }
      });
    }
    Pack sum = 0.0;
    for (Index k = 0; k < count; ++k) sum += deviances_[k];
    return sum;
  }

  std::vector<Pack> scores, informations;

 private:
  [[nodiscard]] CUBAFIT_INLINE Terms<Vec> get(Index k, int i) const {
    return {scores[k].part[i], informations[k].part[i], deviances_[k].part[i]};
  }

  CUBAFIT_INLINE void put(Index k, int i, const Terms<Vec>& terms) {
    scores[k].part[i] = terms.score;
    informations[k].part[i] = terms.information;
    deviances_[k].part[i] = terms.deviance;
  }

  std::vector<Pack> deviances_;
  const LaneWeights& stated_;
};

}  // namespace cubafit::detail
