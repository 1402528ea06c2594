#pragma once

#include <vector>

#include "cubafit/moments/moments.hpp"

namespace cubafit::detail {

inline void require_covariance_fits(Index rows) {
  require(rows <= kMaxCovarianceRows, "a covariance matrix of ", rows,
          " rows is above the limit of ", kMaxCovarianceRows, "; predict at fewer points");
}

/// The covariance between the rows of a target over the refits of `jobs`, or linearised if none.
inline Matrix covariance_of(Call& call, const Target& target, const std::vector<Job>& jobs) {
  constexpr Index kBlock = 64;
  require_covariance_fits(target.rows());
  if (jobs.empty()) return outer(target.factor);
  const Index rows = target.rows();
  Matrix second = filled(rows, rows, 0);
  Vector first = filled(rows, 0);
  double total = 0;
  for (const Job& job : jobs) {
    const double scale = job.rule.is_sampled() ? static_cast<double>(size_of(job.rule)) : 1;
    call.each_chunk(job, [&](const RefitSet& refits, Index /*offset*/) {
      for (Index done = 0; done < refits.size(); done += kBlock) {
        call.workers.checkpoint();
        const Index count = std::min(kBlock, refits.size() - done);
        Matrix distance = values_at(target.curve, refits, done, count);
        for (Index i = 0; i < count; ++i)
          add_scaled(column(distance, i), -1, target.value.data(), rows);
        const Vector weights = times(scale, vector_at(&refits.weights[done], count));
        for (Index j = 0; j < rows; ++j) {
          for (Index i = 0; i < count; ++i)
            add_scaled(column(second, j), weights[i] * distance(j, i), column(distance, i), j + 1);
        }
        first = plus(first, 1, product(distance, weights));
        total += sum(weights);
      }
    });
  }
  for (Index j = 0; j < rows; ++j) {
    for (Index i = 0; i <= j; ++i)
      second(i, j) = second(j, i) = (second(i, j) - first[i] * first[j] / total) / total;
  }
  return second;
}

}  // namespace cubafit::detail
