#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/design/criteria/determinant.hpp"
#include "cubafit/design/criteria/mean_variance.hpp"
#include "cubafit/design/criterion.hpp"
#include "cubafit/design/space.hpp"
#include "cubafit/support/random.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

/// The exchange search on a linearised criterion. A design is a list of candidates.
class Exchange {
 public:
  Exchange(const DesignSpace& space, Criterion criterion, Index n)
      : criterion_(entry_of(criterion)), n_(n), m_(space.pool.n_outputs()) {
    // Relative singular values that are above the error of exact and of differenced gradients.
    constexpr double kExactRank = 1e-12, kDifferencedRank = 1e-7, kCovered = 1 - 1e-6;
    const int p = space.parameters.size();
    const auto whitened = [&](const Sites& sites, const char* name) {
      return sites.points.empty()
                 ? Matrix(0, p)
                 : sites.noise.whiten(space.gradients(sites.points, name, sites.noise.cells));
    };
    const Matrix offered = whitened(space.candidates, "candidates"),
                 measured = whitened(space.existing, "existing");
    const double share =
        std::sqrt(static_cast<double>(n * m_) / static_cast<double>(offered.rows()));
    Matrix both(offered.rows() + measured.rows(), p);
    both.topRows(offered.rows()) = share * offered;
    both.bottomRows(measured.rows()) = measured;
    const Vector norms = both.colwise().norm();
    const Vector unscale = (norms.array() > 0).select(norms.cwiseInverse(), 1);
    const Svd svd(both * unscale.asDiagonal());
    const double threshold =
        (space.pool.traits().exact_derivatives ? kExactRank : kDifferencedRank) * svd.values[0];
    Indices blind;
    for (Index j = 0; j < p; ++j) {
      if (svd.v.row(j).head(svd.rank(threshold)).squaredNorm() < kCovered) blind.push_back(j);
    }
    require(blind.empty(), "candidates: no choice of them can identify ",
            space.parameters.names_of(blind));
    const Index known = Svd(measured * unscale.asDiagonal()).rank(threshold);
    require(known + n * m_ >= p, "n is ", n, ": too few points to identify ", p,
            " parameters; at least ", (p - known + m_ - 1) / m_, " are needed");

    // In these coordinates an evenly spread design has the unit covariance.
    const Matrix frame = unscale.asDiagonal() * svd.inverse_root(p);
    offered_ = Matrix(offered * frame).transpose();
    wanted_ = Matrix(space.gradients(space.at, "at") * frame).transpose();
    const Matrix before = measured * frame;
    prior_ = before.transpose() * before;
    prior_.diagonal().array() += kRidge;
  }

  /// The best design from several starts, sorted. Two in three go by way of the determinant, and
  /// two in three level their peaks.
  [[nodiscard]] Indices search(std::uint64_t seed, Workers& workers) const {
    constexpr Index kStarts = 12;
    constexpr double kHeldByRidge = 0.01 / kRidge;  // a variance that only the ridge keeps finite
    std::vector<Indices> found(kStarts);
    Vector scores(kStarts);
    workers.run(kStarts, true, [&](Index start) {
      Indices design(n_);
      for (Index slot = 0; slot < n_; ++slot)
        design[slot] = static_cast<Index>(random_word(mix(seed), start * n_ + slot) % count());
      Determinant determinant(wanted_);
      if (start % 3 != 2) improve(design, determinant, workers);
      const auto score = criterion_.score(wanted_);
      if (criterion_.has_peaks && start % 3 != 0) level_peaks(design, *score, workers);
      scores[start] = improve(design, *score, workers);
      std::sort(design.begin(), design.end());
      found[start] = std::move(design);
    });
    Index best = 0;
    scores.minCoeff(&best);
    require(inverse(information(found[best])).first.diagonal().maxCoeff() < kHeldByRidge, "n is ",
            n_, ": too few points to identify the parameters");
    return found[best];
  }

  /// The candidates in the order of how well each would replace one point of the design.
  [[nodiscard]] Indices rank_replacements(const Indices& design, Index slot) const {
    Vector scores(count());
    const auto score = criterion_.score(wanted_);
    try_each(design, slot, *score, [&](Index candidate, const Matrix& k, double shrinkage) {
      scores[candidate] = score->with(k, shrinkage, kInfinity);
    });
    Indices order = range(0, count());
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return scores[a] < scores[b]; });
    return order;
  }

 private:
  /// Keeps the information invertible while a design is still too poor.
  static constexpr double kRidge = 1e-9;

  [[nodiscard]] Index count() const { return offered_.cols() / m_; }

  [[nodiscard]] Matrix information(const Indices& design, Index without = -1) const {
    Indices chosen;
    for (Index slot = 0; slot < n_; ++slot) {
      for (Index k = 0; slot != without && k < m_; ++k) chosen.push_back(design[slot] * m_ + k);
    }
    const Matrix gradients = offered_(all, chosen);
    return prior_ + Matrix(gradients * gradients.transpose());
  }

  /// With its determinant.
  static std::pair<Matrix, double> inverse(const Matrix& information) {
    const Svd svd(information);
    return {svd.inverse_root(information.rows()) * svd.v.transpose(), 1 / svd.values.prod()};
  }

  [[nodiscard]] double value(const Indices& design, Score& score) const {
    const auto [covariance, determinant] = inverse(information(design));
    return score.prepare(covariance, determinant);
  }

  template <class Visit>
  void try_each(const Indices& design, Index slot, Score& score, const Visit& visit) const {
    const auto [covariance, determinant] = inverse(information(design, slot));
    score.prepare(covariance, determinant);
    const Matrix spread = covariance * offered_;
    Matrix k(offered_.rows(), m_);
    for (Index candidate = 0; candidate < count(); ++candidate) {
      double shrinkage = 1;
      for (Index r = 0; r < m_; ++r) {
        const Index row = candidate * m_ + r;
        k.col(r) = spread.col(row);
        for (Index q = 0; q < r; ++q) k.col(r) -= short_dot(k, q, offered_, row) * k.col(q);
        const double pivot = 1 + std::max(short_dot(k, r, offered_, row), 0.0);
        k.col(r) *= 1 / std::sqrt(pivot);
        shrinkage *= pivot;
      }
      visit(candidate, k, shrinkage);
    }
  }

  /// Replaces one point after another by the best candidate, until none helps.
  double improve(Indices& design, Score& score, Workers& workers) const {
    constexpr Index kMostSweeps = 60;
    // A quick score may be off by the first, and an exact one by the second.
    constexpr double kQuickRounding = 1e-6, kExactRounding = 1e-12;
    double current = value(design, score);
    for (Index step = 0, idle = 0; idle < n_ && step < kMostSweeps * n_; ++step, ++idle) {
      workers.checkpoint();
      Indices changed = design;
      const Index slot = step % n_;
      double least = current * (1 + kQuickRounding);
      try_each(design, slot, score, [&](Index candidate, const Matrix& k, double shrinkage) {
        const double found = score.with(k, shrinkage, least);
        if (found < least) changed[slot] = candidate;
        least = std::min(least, found);
      });
      const double exact = changed == design ? current : value(changed, score);
      if (exact < current * (1 - kExactRounding)) {
        design = std::move(changed);
        current = exact;
        idle = 0;
      }
    }
    return current;
  }

  /// No single exchange lowers two equal peaks of the variance. A mean does, whose weights keep
  /// moving towards the peaks.
  void level_peaks(Indices& design, Score& peak, Workers& workers) const {
    constexpr int kRounds = 12;
    Vector weights = Vector::Ones(wanted_.cols());
    Indices trial = design;
    double least = value(design, peak);
    for (int round = 0; round < kRounds; ++round) {
      MeanVariance mean(wanted_, weights);
      improve(trial, mean, workers);
      const Vector variances = variances_of(wanted_, inverse(information(trial)).first);
      const double highest = variances.maxCoeff();
      if (!(highest > 0)) return;
      weights.array() *= variances.array() / highest;
      if (highest < least) design = trial;
      least = std::min(least, highest);
    }
  }

  CriterionEntry criterion_;
  Index n_, m_;
  Matrix offered_, wanted_;  // gradients as columns; those of the candidates are whitened
  Matrix prior_;
};

}  // namespace cubafit::detail
