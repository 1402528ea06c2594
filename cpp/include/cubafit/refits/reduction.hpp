#pragma once

// A refit feels noise only along the model's tangent space and the few directions into which that
// space bends. A pilot rule in the tangent space finds those directions.

#include <cmath>

#include "cubafit/refits/call.hpp"

namespace cubafit::detail {

class Reduction {
 public:
  /// Without the pilot, only the tangent directions are known.
  Reduction(Call& call, bool with_pilot)
      : refitter_(call.store.refitter()),
        tolerance_(call.sampling_tolerance()),
        seed_(call.options.seed) {
    const Setup& setup = refitter_.setup;
    basis_ = transposed(matrix_at(setup.jacobian.data(), setup.p, setup.rows()));
    const Matrix factor = orthonormalise(basis_);
    Indices kept;
    for (Index k = 0; k < setup.p; ++k) {
      if (factor(k, k) > 0) kept.push_back(k);
    }
    // A model that ignores all its parameters still gets one direction, of zeros.
    basis_ = pick_columns(basis_, kept.empty() ? Indices{0} : kept);
    tangents_ = basis_.cols();
    if (with_pilot) add_bends(call);
  }

  [[nodiscard]] Job pilot() const { return cubature(tangents_); }
  [[nodiscard]] Job rule() const { return cubature(basis_.cols()); }
  [[nodiscard]] bool has_bends() const { return basis_.cols() > tangents_; }

  /// Sobol points whose first, most even coordinates lie along the directions that matter.
  [[nodiscard]] Job sample(Index skip, Index samples, Index scrambles) const {
    const Index rest = basis_.cols() < basis_.rows() ? basis_.rows() : 0;
    Rule points = make_rule(Rule::Kind::sobol, basis_.cols() + rest, {}, samples, seed_);
    points.skip = skip;
    points.scrambles = scrambles;
    return {points, flatten(basis_), tolerance_};
  }

  /// The pilot's refits, unless the rule is the pilot and counts them itself.
  [[nodiscard]] Tally spent() const { return has_bends() ? pilot_tally_ : Tally{}; }
  [[nodiscard]] const Tally& pilot_tally() const { return pilot_tally_; }
  /// The size of the bending that no kept direction covers, in σ.
  [[nodiscard]] double leftover() const { return leftover_; }

 private:
  static constexpr double kLeftover = 1e-2;
  /// With four parameters, all refits of a checked rule then stay below 300.
  static constexpr Index kMostBends = 9;

  [[nodiscard]] Job cubature(Index directions) const {
    return {make_rule(Rule::Kind::lu_darmofal, directions),
            flatten(left_columns(basis_, directions)), tolerance_};
  }

  void add_bends(Call& call) {
    const Collapsed& data = refitter_.data;
    const Index size = size_of(pilot().rule);
    require(basis_.rows() * size <= kMaxReturnedNumbers, "method 'reduced' would need ",
            basis_.rows() * size, " numbers for its pilot, above the limit of ",
            kMaxReturnedNumbers, "; use 'auto'");
    const std::vector<double>& fitted = refitter_.setup.fitted;
    Matrix outside(basis_.rows(), 0);
    call.each_chunk(pilot(), [&](const RefitSet& refits, Index /*first*/) {
      pilot_tally_ += refits.tally(0, refits.size());
      Matrix moved = data.whiten(values_at(data.curve, refits, 0, refits.size()));
      for (Index i = 0; i < refits.size(); ++i)
        add_scaled(column(moved, i), -1, fitted.data(), moved.rows());
      const Vector weights =
          generate(refits.size(), [&](Index i) { return std::sqrt(std::abs(refits.weights[i])); });
      outside = joined(outside, scale_columns(std::move(moved), weights));
    });
    for (Index k = 0; k < tangents_; ++k) deflate(outside, column_of(basis_, k));
    keep_leading_directions(std::move(outside), std::max(kLeftover, 3 * refitter_.setup.inexact));
  }

  /// Takes a unit direction out of every column, and returns how much each had of it.
  static Vector deflate(Matrix& columns, const Vector& direction) {
    Vector parts = inner(columns, direction);
    for (Index i = 0; i < parts.size(); ++i)
      add_scaled(column(columns, i), -parts[i], direction.data(), direction.size());
    return parts;
  }

  /// Greedy deflation finds the range of `outside` in time linear in its rows. The singular vectors
  /// of the small remainder then order the directions.
  void keep_leading_directions(Matrix outside, double enough) {
    const Index most = std::min(2 * kMostBends, basis_.rows() - tangents_);
    Matrix span(outside.rows(), most), parts(outside.cols(), most);
    Index found = 0;
    for (; found < most && norm(outside) > enough / 5; ++found) {
      const Vector longest = column_of(outside, place_of_largest(column_norms(outside)));
      set_column(span, found, times(1 / norm(longest), longest));
      set_column(parts, found, deflate(outside, column_of(span, found)));
    }
    leftover_ = norm(outside);
    if (found == 0) return;
    const Svd svd(left_columns(parts, found));
    Index kept = found;
    while (kept > kMostBends ||
           (kept > 0 && std::hypot(leftover_, svd.values[kept - 1]) <= enough)) {
      leftover_ = std::hypot(leftover_, svd.values[--kept]);
    }
    const Matrix bends = product(span, left_columns(svd.v, kept));
    // A sign that does not depend on the order of the data.
    const Vector signs = generate(kept, [&](Index k) {
      return largest(column_of(bends, k)) < -smallest(column_of(bends, k)) ? -1.0 : 1.0;
    });
    basis_ = joined(basis_, scale_columns(bends, signs));
  }

  const Refitter& refitter_;
  double tolerance_;
  std::uint64_t seed_;
  Matrix basis_;
  Index tangents_;
  Tally pilot_tally_;
  double leftover_ = 0;
};

}  // namespace cubafit::detail
