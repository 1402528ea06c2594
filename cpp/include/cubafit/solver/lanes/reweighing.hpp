#pragma once

#include <type_traits>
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

  /// For `count` rows that lie `stride` apart, from `row` on. Returns the sum of their deviances,
  /// or 0 if those are not wanted. Each lane's `own` weights multiply the stated ones.
  Pack weigh_rows(const Pack* data, const Pack* values, Index row, Index stride, Index count,
                  const Pack* own = nullptr) {
    const Law law = stated_.law;
    const bool sums = !stated_.by_slopes;
    const auto terms_by = [&](const auto& variance, Index k, int i) __attribute__((always_inline)) {
      const Index at = row + k * stride;
      return weigh(variance, data[at].part[i], values[k].part[i], stated_.by_row[at]);
    };
    const auto resist_each = [&](const auto& terms_of) {
      with_loss(law, [&](const auto& loss) {
        for_each_part(count, sums, [&](Index k, int i) __attribute__((always_inline)) {
          return resist(loss, law, terms_of(k, i));
        });
      });
    };
    if (!law.follows_mean()) {  // its terms are too few to be worth a pass of their own
      resist_each([&](Index k, int i)
                      __attribute__((always_inline)) { return terms_by(ConstantNoise{}, k, i); });
    } else {
      with_variance(law, [&](const auto& variance) {
        for_each_part(count, sums || law.is_robust(),
                      [&](Index k, int i)
                          __attribute__((always_inline)) { return terms_by(variance, k, i); });
      });
      const auto stored = [&](Index k, int i) __attribute__((always_inline)) {
        return Terms<Vec>{scores[k].part[i], informations[k].part[i], deviances_[k].part[i]};
      };
      if (law.is_robust()) resist_each(stored);
    }
    for (Index k = 0; own != nullptr && k < count; ++k) {
      const Pack precision = own[row + k * stride] * own[row + k * stride];
      for (Pack* term : {&scores[k], &informations[k], &deviances_[k]})
        *term = select(precision > 0.0, precision * *term, 0.0);
    }
    Pack sum = 0.0;
    for (Index k = 0; sums && k < count; ++k) sum += deviances_[k];
    return sum;
  }

  std::vector<Pack> scores, informations;

 private:
  /// There are two loops so that the compiler drops the deviance from one of them.
  template <class TermsOf>
  CUBAFIT_INLINE void for_each_part(Index count, bool with_deviance, const TermsOf& terms_of) {
    const auto run = [&](auto keeps_deviance) {
      for (Index k = 0; k < count; ++k) {
        for (int i = 0; i < kParts; ++i) {
          const Terms<Vec> terms = terms_of(k, i);
          scores[k].part[i] = terms.score;
          informations[k].part[i] = terms.information;
          if constexpr (keeps_deviance) deviances_[k].part[i] = terms.deviance;
        }
      }
    };
    with_deviance ? run(std::true_type{}) : run(std::false_type{});
  }

  std::vector<Pack> deviances_;
  const LaneWeights& stated_;
};

}  // namespace cubafit::detail
