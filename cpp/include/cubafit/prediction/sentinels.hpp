#pragma once

// A rule sees nothing beyond its points, about two σ out in any one direction. Sentinels are refits
// further out on a few lines through the estimate. They find what the rule misses there: a bound, a
// corner, a jump, a pole or steep growth.

#include <algorithm>
#include <array>
#include <cmath>

#include "cubafit/moments/moments.hpp"

namespace cubafit::detail {

class Sentinels {
 public:
  /// The probability that an outermost sentinel stands for: that of a normal draw beyond 3.9.
  static constexpr double kFarMass = 5e-5;

  Sentinels(Call& call, const Target& target)
      : missed(filled(target.rows(), 0)), rare(missed), farthest(missed) {
    // Bounds and thresholds mostly concern one parameter, so each gets the line that moves it most.
    Matrix lines(call.problem.linear.rank, 0);
    walk(call, target, call.problem.linear.root, lines);
    // A function of the parameters may have a corner anywhere. Its own lines serve no other target.
    if (target.curve.n_points() == 1 && target.rows() <= 3 && !call.is_slow())
      walk(call, target, target.factor, lines);
  }

  /// The most refits that a slow model is asked for.
  static Index size(const Problem& problem) { return kPerLine * problem.linear.rank + 1; }

  /// For each row, the most variance that a rule of degree 5 gets wrong on any one line.
  Vector missed;
  /// The part of it that arises beyond three σ, where few samples fall.
  Vector rare;
  /// For each row, the largest squared distance from its value.
  Vector farthest;
  Tally spent;

 private:
  /// The first is the node of the three-point Gauss–Hermite rule, which has degree 5.
  static constexpr std::array<double, 4> kRadii{1.7320508075688772, 2.9, 3.6, 5};
  static constexpr Index kCount = kRadii.size(), kPerLine = 2 * kCount;

  /// With d the distance at radius t, E[d²] is the mean of d² / t² over t² ~ χ²₃. This is the
  /// weight of one radius in the polynomial in t² through the radii and t = 0, where the slope is
  /// known. The mean of t^(2k) is (2k + 1)!!.
  static constexpr double weight(Index i) {
    const auto node = [i](Index k) { return kRadii[(i + k) % kCount] * kRadii[(i + k) % kCount]; };
    const double s = node(0), a = node(1), b = node(2), c = node(3);
    return (945 - 105 * (a + b + c) + 15 * (a * b + b * c + c * a) - 3 * a * b * c) /
           (s * (s - a) * (s - b) * (s - c));
  }

  /// Appends the directions of those gradients (rows) that no line follows yet.
  static void add_lines(const Matrix& gradients, Matrix& lines) {
    for (Index j = 0; j < gradients.rows() && lines.rows() > 0; ++j) {
      const Vector line = times(1 / norm(row_of(gradients, j)), row_of(gradients, j));
      const Vector cosines = inner(lines, line);
      bool is_new = all_finite(line);
      for (Index k = 0; k < cosines.size(); ++k) is_new = is_new && std::abs(cosines[k]) < 0.98;
      if (is_new) lines = joined(lines, matrix_at(line.data(), line.size(), 1));
    }
  }

  /// Sigma points lie at ±1 on each of their directions, so the directions carry the radii.
  static Job job_for(const Call& call, const Matrix& lines) {
    const Linearisation& linear = call.problem.linear;
    const Setup& setup = call.store.refitter().setup;
    const Matrix noise = product(linear.jacobian, product(linear.root, lines));
    const Index count = kCount * lines.cols();
    Job job{make_rule(Rule::Kind::sigma_points, count, static_cast<double>(1 - count)),
            std::vector<double>(count * setup.rows()), 3e-4};
    const bool collapsed = !setup.group.empty();
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < noise.rows(); ++i) {
        job.basis[k * setup.rows() + (collapsed ? setup.group[i] : i)] +=
            kRadii[k % kCount] * (collapsed ? setup.share[i] : 1) * noise(i, k / kCount);
      }
    }
    return job;
  }

  void walk(Call& call, const Target& target, const Matrix& gradients, Matrix& known) {
    const Index first = known.cols();
    add_lines(gradients, known);
    if (known.cols() == first) return;
    const Matrix lines = pick_columns(known, range(first, known.cols() - first));
    call.each_chunk(job_for(call, lines), [&](const RefitSet& refits, Index /*first*/) {
      spent += refits.tally(0, refits.size());
      for (Index k = 0; k < lines.cols(); ++k) {
        const Index start = 1 + k * kPerLine;
        judge(target, product(target.factor, column_of(lines, k)),
              values_at(target.curve, refits, start, kPerLine), &refits.status[start]);
      }
    });
  }

  void judge(const Target& target, const Vector& slopes, const Matrix& values,
             const Status* status) {
    constexpr std::array<double, kCount> kGaps{weight(0) - 1, weight(1), weight(2), weight(3)};
    for (Index row = 0; row < target.rows(); ++row) {
      const auto distance = [&](Index i) { return values(row, i) - target.value[row]; };
      const auto growth = [&](Index i) { return distance(i) / kRadii[i / 2]; };
      double gap = 0;
      for (Index i = 0; i < kPerLine; ++i) {
        if (status[i] == Status::failed) {
          if (i < 4) gap = kNaN;  // further out, a failure is too rare to matter
          continue;
        }
        gap += kGaps[i / 2] * (square(growth(i)) - square(slopes[row])) / 2;
        if (i / 2 == 2)
          rare[row] =
              std::max(rare[row], kGaps[2] * (square(growth(i)) - square(growth(i - 2))) / 2);
        farthest[row] = std::max(farthest[row], square(distance(i)));
        // Growing ever faster and then coming back from the other side is the mark of a pole. Rare
        // refits land near it, and are then many times as far out as any sentinel.
        if (i >= 4 && growth(i - 2) / growth(i - 4) > 1 && distance(i - 2) * distance(i) < 0)
          farthest[row] = std::max(farthest[row], square(30 * distance(i - 2)));
      }
      missed[row] = std::isnan(gap) ? kInfinity : std::max(missed[row], std::abs(gap));
    }
  }
};

}  // namespace cubafit::detail
