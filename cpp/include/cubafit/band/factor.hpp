#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/band/request.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// The distribution of the largest |t| over the rows of a target, in the linearised model.
/// Only the direction of the noise is sampled; its length and the estimate of σ are integrated
/// exactly, which keeps the far tail accurate.
class LargestT {
 public:
  LargestT(const Target& target, const Vector& noise, Workers& workers) {
    Indices rows;
    const Vector spread = generate(noise.size(), [&](Index row) {
      return std::sqrt(target.linear_variance[row] + square(noise[row]));
    });
    for (Index row = 0; row < target.rows(); ++row) {
      if (target.counts[row] && spread[row] > 0 && std::isfinite(spread[row])) rows.push_back(row);
    }
    count_ = static_cast<Index>(rows.size());
    if (count_ < 2) return;
    const Matrix shared =
        transposed(pick_columns(scale_columns(transposed(target.factor), inverses(spread)), rows));
    const Vector own = generate(count_, [&](Index i) { return noise[rows[i]] / spread[rows[i]]; });
    const Index rank = shared.cols();
    dimension_ = rank + (largest(own) > 0 ? count_ : 0);

    const auto points = engine().points(make_rule(Rule::Kind::sobol, dimension_, {}, kSamples));
    std::vector<Pack> packs(dimension_);

    for (Index first = 0; first < kSamples; first += kLanes) {
      workers.checkpoint();
      points->fill(first, kLanes, packs.data());
      for (int lane = 0; lane < kLanes; ++lane) {
        const Vector draw = generate(dimension_, [&](Index k) { return packs[k][lane]; });
        Vector t = product(shared, vector_at(draw.data(), rank));
        for (Index i = 0; i < dimension_ - rank; ++i) t[i] += own[i] * draw[rank + i];
        shares_.push_back(std::max(largest(t), -smallest(t)) / norm(draw));
      }
    }
    std::sort(shares_.begin(), shares_.end(), std::greater<>());
  }

  [[nodiscard]] double quantile(double level, double dof) const {
    const double pointwise = student_factor(level, dof);
    if (count_ < 2) return pointwise;
    const double sidak = student_factor(std::pow(level, 1 / static_cast<double>(count_)), dof);
    return std::min(invert_tail([&](double t) { return tail(t, dof); }, 1 - level, pointwise),
                    sidak);
  }

 private:
  static constexpr Index kSamples = 16384;

  /// Neighbouring samples count as one, in groups that grow away from the largest.
  [[nodiscard]] double tail(double t, double dof) const {
    double sum = 0;
    for (Index first = 0, size = 0; first < kSamples; first += size) {
      size = std::min({1 + first / 4, Index{256}, kSamples - first});
      sum += static_cast<double>(size) *
             radius_tail(t / shares_[first + size / 2], static_cast<double>(dimension_), dof);
    }
    return sum / kSamples;
  }

  Index count_ = 0, dimension_ = 0;
  std::vector<double> shares_;
};

/// Gives the factor of a band for any degrees of freedom.
class Factor {
 public:
  Factor(const Target& target, const Vector& noise, double level, bool simultaneous,
         Workers& workers)
      : level_(level) {
    require(level > 0 && level < 1, "level is ", level,
            "; it must be between 0 and 1, such as 0.95");
    if (simultaneous) largest_.emplace(target, noise, workers);
  }

  double operator()(double dof) const {
    return largest_ ? largest_->quantile(level_, dof) : student_factor(level_, dof);
  }

  /// An output whose noise was estimated on its own has its own degrees of freedom. A derived
  /// quantity may rest on any output, and takes the fewest.
  [[nodiscard]] Vector by_row(const Problem& problem, const Target& target, bool derived) const {
    if (derived || smallest(problem.dof) == largest(problem.dof)) {
      return filled(target.rows(), (*this)(smallest(problem.dof)));
    }
    return repeated(generate(problem.dof.size(), [&](Index k) { return (*this)(problem.dof[k]); }),
                    target.curve.n_points());
  }

 private:
  double level_;
  std::optional<LargestT> largest_;
};

}  // namespace cubafit::detail
