#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/moments/moments.hpp"

namespace cubafit::detail {

/// The covariance between the rows of a target over the refits of some simulations, or linearised
/// if there are none. It has `variance` on its diagonal, and is NaN beside those that are not
/// finite.
inline Matrix covariance_of(Request& request, const Target& target,
                            const std::vector<Simulation>& simulations, const Vector& variance) {
  constexpr Index kPiece = 64;
  const Index rows = target.rows();
  require(rows <= kMaxCovarianceRows, "a covariance matrix of ", rows,
          " rows is above the limit of ", kMaxCovarianceRows, "; predict at fewer points");
  Matrix second = Matrix::Zero(rows, rows);
  Vector first = Vector::Zero(rows);
  double total = simulations.empty() ? 1 : 0;
  if (simulations.empty()) second.noalias() = target.factor * target.factor.transpose();
  for (const Simulation& simulation : simulations) {
    const Rule& rule = simulation.rule;
    const double scale = rule.is_sampled() ? static_cast<double>(rule.size()) : 1;
    request.each_block(simulation, [&](const RefitBlock& refits, Index /*offset*/) {
      for (Index done = 0; done < refits.size(); done += kPiece) {
        request.workers.checkpoint();
        const Index count = std::min(kPiece, refits.size() - done);
        const Matrix distance = refits.values(target.curve, done, count).colwise() - target.value;
        const Vector weights = scale * refits.weights.segment(done, count);
        second.noalias() += Matrix(distance * weights.asDiagonal()) * distance.transpose();
        first += distance * weights;
        total += weights.sum();
      }
    });
  }
  for (Index j = 0; j < rows; ++j) {
    for (Index i = 0; i < j; ++i)
      second(i, j) = second(j, i) = (second(i, j) - first[i] * first[j] / total) / total;
  }
  second.diagonal() = variance;
  for (Index row = 0; row < rows; ++row) {
    if (!std::isfinite(variance[row])) blank_out(second, row, variance[row]);
  }
  return second;
}

}  // namespace cubafit::detail
