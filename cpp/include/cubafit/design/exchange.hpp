#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/design/criteria.hpp"
#include "cubafit/design/space.hpp"
#include "cubafit/support/parallel.hpp"
#include "cubafit/support/random.hpp"

namespace cubafit::detail {

/// The exchange search on a linearised criterion. A design is a list of candidates.
class Exchange {
 public:
  Exchange(const DesignSpace& space, Criterion criterion, Index n)
      : criterion_(criterion), n_(n), m_(space.pool.n_outputs()) {
    const int p = space.parameters.size();
    const Matrix offered = space.noise(space.gradients(space.candidates, "candidates"));
    const Matrix measured =
        space.existing_noise ? (*space.existing_noise)(space.gradients(space.existing, "existing"))
                             : Matrix(0, p);
    const double share =
        std::sqrt(static_cast<double>(n * m_) / static_cast<double>(offered.rows()));
    const Matrix all = transposed(joined(transposed(times(share, offered)), transposed(measured)));
    const Vector norms = column_norms(all);
    const Vector scale = generate(p, [&](Index j) { return norms[j] > 0 ? 1 / norms[j] : 1; });
    const Svd svd(scale_columns(all, scale));
    const double threshold = (space.pool.kernel().has_derivatives ? 1e-12 : 1e-7) * svd.values[0];
    const Vector covered = squared_row_norms(left_columns(svd.v, svd.rank(threshold)));
    Indices blind;
    for (Index j = 0; j < p; ++j) {
      if (covered[j] < 1 - 1e-6) blind.push_back(j);
    }
    require(blind.empty(), "candidates: no choice of them can identify ",
            names_of(space.parameters, blind));
    const Index known =
        measured.rows() > 0 ? Svd(scale_columns(measured, scale)).rank(threshold) : 0;
    require(known + n * m_ >= p, "n is ", n, ": too few points to identify ", p,
            " parameters; at least ", (p - known + m_ - 1) / m_, " are needed");

    // In these coordinates an evenly spread design has the unit covariance.
    const Matrix frame = scale_rows(scale, svd.inverse_root(p));
    offered_ = transposed(product(offered, frame));
    wanted_ = transposed(product(space.gradients(space.at, "at"), frame));
    prior_ = plus(outer(transposed(product(measured, frame))), kRidge, identity(p));
  }

  /// The best design from several starts, sorted.
  [[nodiscard]] Indices search(std::uint64_t seed, Workers& workers) const {
    constexpr Index kStarts = 12;
    std::vector<Indices> found(kStarts);
    Vector scores(kStarts);
    workers.run(kStarts, true, [&](Index start) {
      Indices design(n_);
      for (Index slot = 0; slot < n_; ++slot)
        design[slot] = static_cast<Index>(random_word(mix(seed), start * n_ + slot) % count());
      Determinant determinant;
      if (start % 3 != 2) improve(design, determinant, workers);
      const auto score = make_score();
      if (criterion_ == Criterion::G && start % 3 != 0) level_peaks(design, *score, workers);
      scores[start] = improve(design, *score, workers);
      sort_by(design);
      found[start] = std::move(design);
    });
    Indices best = found[place_of_smallest(scores)];
    require(largest(diagonal_of(inverse(information(best)).first)) < 0.01 / kRidge, "n is ", n_,
            ": too few points to identify the parameters");
    return best;
  }

  /// The candidates in the order of how well each would replace one point of the design.
  [[nodiscard]] Indices rank_replacements(const Indices& design, Index slot) const {
    Vector scores(count());
    const auto score = make_score();
    try_each(design, slot, *score, [&](Index candidate, const Matrix& k, double shrinkage) {
      scores[candidate] = score->with(k, shrinkage, kInfinity);
    });
    Indices order = range(0, count());
    sort_by(order, [&](Index a, Index b) { return scores[a] < scores[b]; });
    return order;
  }

 private:
  /// Keeps the information invertible while a design is still too poor.
  static constexpr double kRidge = 1e-9;

  [[nodiscard]] Index count() const { return offered_.cols() / m_; }

  [[nodiscard]] std::unique_ptr<Score> make_score() const {
    if (criterion_ == Criterion::D) return std::make_unique<Determinant>();
    if (criterion_ == Criterion::G) return std::make_unique<LargestVariance>(wanted_);
    return std::make_unique<MeanVariance>(wanted_, filled(wanted_.cols(), 1));
  }

  [[nodiscard]] Matrix information(const Indices& design, Index without = -1) const {
    Indices chosen;
    for (Index slot = 0; slot < n_; ++slot) {
      for (Index k = 0; slot != without && k < m_; ++k) chosen.push_back(design[slot] * m_ + k);
    }
    return plus(prior_, 1, outer(pick_columns(offered_, chosen)));
  }

  /// With its determinant.
  static std::pair<Matrix, double> inverse(const Matrix& information) {
    const Svd svd(information);
    return {product(svd.inverse_root(information.rows()), transposed(svd.v)), 1 / svd.volume()};
  }

  [[nodiscard]] double value(const Indices& design, Score& score) const {
    const auto [covariance, determinant] = inverse(information(design));
    return score.prepare(covariance, determinant);
  }

  template <class Visit>
  void try_each(const Indices& design, Index slot, Score& score, const Visit& visit) const {
    const auto [covariance, determinant] = inverse(information(design, slot));
    score.prepare(covariance, determinant);
    const Matrix spread = transposed(product(transposed(offered_), covariance));
    Matrix k(offered_.rows(), m_);
    for (Index candidate = 0; candidate < count(); ++candidate) {
      double shrinkage = 1;
      for (Index r = 0; r < m_; ++r) {
        const Index row = candidate * m_ + r;
        std::copy_n(column(spread, row), k.rows(), column(k, r));
        for (Index q = 0; q < r; ++q)
          add_scaled(column(k, r), -short_dot(k, q, offered_, row), column(k, q), k.rows());
        const double pivot = 1 + std::max(short_dot(k, r, offered_, row), 0.0),
                     factor = 1 / std::sqrt(pivot);
        for (Index j = 0; j < k.rows(); ++j) k(j, r) *= factor;
        shrinkage *= pivot;
      }
      visit(candidate, k, shrinkage);
    }
  }

  /// Replaces one point after another by the best candidate, until none helps.
  double improve(Indices& design, Score& score, Workers& workers) const {
    double current = value(design, score);
    for (Index step = 0, idle = 0; idle < n_ && step < 60 * n_; ++step, ++idle) {
      workers.checkpoint();
      Indices changed = design;
      const Index slot = step % n_;
      double least = current * (1 + 1e-6);
      try_each(design, slot, score, [&](Index candidate, const Matrix& k, double shrinkage) {
        const double found = score.with(k, shrinkage, least);
        if (found < least) changed[slot] = candidate;
        least = std::min(least, found);
      });
      const double exact = changed == design ? current : value(changed, score);
      if (exact < current * (1 - 1e-12)) {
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
    Vector weights = filled(wanted_.cols(), 1);
    Indices trial = design;
    double least = value(design, peak);
    for (int round = 0; round < 12; ++round) {
      MeanVariance mean(wanted_, weights);
      improve(trial, mean, workers);
      const Vector variances = variances_of(wanted_, inverse(information(trial)).first);
      const double highest = largest(variances);
      if (!(highest > 0)) return;
      for (Index i = 0; i < weights.size(); ++i) weights[i] *= variances[i] / highest;
      if (highest < least) design = trial;
      least = std::min(least, highest);
    }
  }

  Criterion criterion_;
  Index n_, m_;
  Matrix offered_, wanted_;  // gradients as columns; those of the candidates are whitened
  Matrix prior_;
};

}  // namespace cubafit::detail
