#pragma once

// A refit feels noise only along the model's tangent space and the few directions into which that
// space, or the weight of the rows, bends. A pilot rule in the tangent space finds those
// directions.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/refits/request.hpp"
#include "cubafit/support/sorting.hpp"

namespace cubafit::detail {

class Reduction {
 public:
  /// Without the pilot, only the tangent directions are known.
  Reduction(Request& request, bool with_pilot)
      : setup_(request.refitter.setup()),
        tolerance_(request.rule_tolerance()),
        seed_(request.options.seed) {
    const Centre& centre = setup_.centre;
    Matrix jacobian = Matrix::Map(centre.jacobian.data(), centre.p(), centre.rows()).transpose();
    basis_ = setup_.merged.curve.has_blocks() ? by_blocks(jacobian, request.experiment.linear)
                                              : orthonormal(std::move(jacobian));
    tangents_ = basis_.cols();
    if (with_pilot) add_bends(request);
  }

  [[nodiscard]] Simulation pilot() const { return cubature(tangents_); }
  [[nodiscard]] Simulation rule() const { return cubature(basis_.cols()); }
  [[nodiscard]] Index directions() const { return basis_.cols(); }
  [[nodiscard]] bool has_bends() const { return basis_.cols() > tangents_; }

  /// Sobol points whose first, most even coordinates lie along the directions that matter.
  [[nodiscard]] Simulation sample(Index skip, Index samples, Index scrambles,
                                  double tolerance) const {
    const Index rest = basis_.cols() < basis_.rows() ? basis_.rows() : 0;
    Rule points = sobol_rule(basis_.cols() + rest, samples, seed_);
    points.skip = skip;
    points.scrambles = scrambles;
    return {points, flatten(basis_), tolerance};
  }

  /// The pilot's refits, unless the rule is the pilot and counts them itself.
  [[nodiscard]] Tally spent() const { return has_bends() ? pilot_tally_ : Tally{}; }
  [[nodiscard]] const Tally& pilot_tally() const { return pilot_tally_; }
  /// The size of the bending that no kept direction covers, in σ.
  [[nodiscard]] double leftover() const { return leftover_; }

 private:
  /// So much bending may be left out, in σ. It changes a variance by about its square.
  static constexpr double kLeftover = 1e-2;
  /// With four parameters, all refits of a checked rule then stay below 300.
  static constexpr Index kMostBends = 9;

  /// A direction for each column that adds one, in their order and on their side.
  static Matrix orthonormal(Matrix columns) {
    Indices moving;
    for (Index j = 0; j < columns.cols(); ++j) {
      if (!columns.col(j).isZero(0)) moving.push_back(j);
    }
    // A model that ignores all its parameters still gets one direction, of zeros.
    if (moving.empty()) return columns.leftCols(1);
    const Eigen::HouseholderQR<Matrix> qr(Matrix(columns(all, moving)));
    columns.setIdentity(columns.rows(), std::min(columns.rows(), count_of(moving)));
    columns.applyOnTheLeft(qr.householderQ());
    for (Index j = 0; j < columns.cols(); ++j) {
      if (qr.matrixQR()(j, j) < 0) columns.col(j) *= -1;
    }
    return columns;
  }

  /// Each direction lies within one group, except for those of the shared parameters. These come
  /// first, since every prediction feels them.
  static Matrix by_blocks(const Matrix& jacobian, const Linearisation& linear) {
    const Svd svd =
        svd_by_blocks(jacobian * linear.scale.cwiseInverse().asDiagonal(), linear.threshold);
    Indices order = range(0, std::max<Index>(std::min(linear.rank, jacobian.rows()), 1));
    const Eigen::VectorXi sizes = (svd.u.array() != 0).cast<int>().colwise().sum();
    sort_by(order, [&](Index j) { return -sizes[j]; });
    return svd.u(all, order);
  }

  [[nodiscard]] Simulation cubature(Index directions) const {
    return {cubature_rule(Method::lu_darmofal, directions), flatten(basis_.leftCols(directions)),
            tolerance_, true};
  }

  /// How far the refits moved the fitted values, in σ. A fit feels noise along the weighed
  /// tangents, so under a law of noise these are in the σ that they have moved to.
  [[nodiscard]] Matrix movement(const RefitBlock& refits) const {
    const Observations& observations = setup_.merged.observations;
    const Vector fitted = Vector::Map(setup_.centre.fitted.data(), basis_.rows());
    Matrix values = refits.values(setup_.merged.curve, 0, refits.size());
    if (observations.law.is_plain())
      return observations.whiten(std::move(values)).colwise() - fitted;
    for (Index i = 0; i < values.cols(); ++i) {
      const Vector moved = -observations.terms(fitted, values.col(i), false).residual;
      values.col(i) = moved.array().isFinite().select(moved, 0);
    }
    return values;
  }

  void add_bends(Request& request) {
    const Simulation simulation = pilot();
    const Index size = simulation.rule.size();
    require(basis_.rows() * size <= kMaxReturnedNumbers, "method 'reduced' would need ",
            basis_.rows() * size, " numbers for its pilot, above the limit of ",
            kMaxReturnedNumbers, "; use 'auto'");
    Matrix outside(basis_.rows(), size);
    request.each_block(simulation, [&](const RefitBlock& refits, Index first) {
      pilot_tally_ += refits.tally();
      const Matrix moved = movement(refits);
      for (Index i = 0; i < refits.size(); ++i)
        outside.col(first + i) = moved.col(i) * std::sqrt(std::abs(refits.weights[i]));
    });
    for (Index k = 0; k < tangents_; ++k) deflate(outside, basis_.col(k));
    keep_leading_directions(std::move(outside), std::max(kLeftover, 3 * setup_.problem.inexact));
  }

  /// Takes a unit direction out of every column, and returns how much each had of it.
  static Vector deflate(Matrix& columns, const Vector& direction) {
    Vector parts = columns.transpose() * direction;
    columns.noalias() -= direction * parts.transpose();
    return parts;
  }

  /// Greedy deflation finds the range of `outside` in time linear in its rows. The singular vectors
  /// of the small remainder then order the directions.
  void keep_leading_directions(Matrix outside, double enough) {
    constexpr double kGreedyMargin = 5;  // so that what it leaves adds only 2 % to `enough`
    const Index most = std::min(2 * kMostBends, basis_.rows() - tangents_);
    Matrix span(outside.rows(), most), parts(outside.cols(), most);
    Index found = 0;
    for (; found < most && outside.norm() > enough / kGreedyMargin; ++found) {
      Index longest = 0;
      Vector(outside.colwise().squaredNorm()).maxCoeff(&longest);
      span.col(found) = outside.col(longest).normalized();
      parts.col(found) = deflate(outside, span.col(found));
    }
    leftover_ = outside.norm();
    if (found == 0) return;
    const Svd svd(parts.leftCols(found));
    Index kept = found;
    while (kept > kMostBends ||
           (kept > 0 && std::hypot(leftover_, svd.values[kept - 1]) <= enough)) {
      leftover_ = std::hypot(leftover_, svd.values[--kept]);
    }
    basis_.conservativeResize(Eigen::NoChange, tangents_ + kept);
    for (Index k = 0; k < kept; ++k) {
      const Vector bend = span.leftCols(found) * svd.v.col(k);
      // A sign that does not depend on the order of the data.
      basis_.col(tangents_ + k) = (bend.maxCoeff() < -bend.minCoeff() ? -1.0 : 1.0) * bend;
    }
  }

  const RefitSetup& setup_;
  double tolerance_;
  std::uint64_t seed_;
  Matrix basis_;
  Index tangents_;
  Tally pilot_tally_;
  double leftover_ = 0;
};

}  // namespace cubafit::detail
