#pragma once

// A rule sees nothing beyond its points, about two σ out in any one direction. Sentinels are refits
// further out on a few lines through the estimate. They find what the rule misses there: a bound, a
// corner, a jump, a pole or steep growth.

#include <algorithm>
#include <array>
#include <cmath>

#include "cubafit/moments/moments.hpp"
#include "cubafit/prediction/lines.hpp"

namespace cubafit::detail {

class Sentinels {
 public:
  /// The probability that an outermost sentinel stands for: that of a normal draw beyond 3.9.
  static constexpr double kFarMass = 5e-5;
  /// Where it lies, in σ.
  static constexpr double kReach = 5;

  Sentinels(Request& request, const Target& target)
      : missed(Vector::Zero(target.rows())), rare(missed), farthest(missed) {
    // Bounds and thresholds mostly concern one parameter, so each gets the line that moves it most.
    Matrix lines(request.experiment.linear.rank, 0);
    walk(request, target, request.experiment.linear.root, lines);
    // A function of the parameters may have a corner anywhere. Its own lines serve no other target.
    constexpr Index kMostOwnLines = 3;
    if (target.curve.n_points() == 1 && target.rows() <= kMostOwnLines && !request.traits().costly)
      walk(request, target, target.factor, lines);
  }

  /// The most refits that a costly model is asked for.
  static Index size(const Experiment& experiment) { return kPerLine * experiment.linear.rank + 1; }

  /// For each row, the most variance that a rule of degree 5 gets wrong on any one line.
  Vector missed;
  /// The part of it that arises beyond three σ, where few samples fall.
  Vector rare;
  /// For each row, the largest squared distance from its value.
  Vector farthest;
  Tally spent;

 private:
  /// The first is the node of the three-point Gauss–Hermite rule, which has degree 5.
  static constexpr std::array<double, 4> kRadii{1.7320508075688772, 2.9, 3.6, kReach};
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

  /// Sigma points lie at ±1 on each of their directions, so the directions carry the radii.
  static Simulation along(const Request& request, const Matrix& lines) {
    constexpr double kTolerance = 3e-4;  // in σ: sentinels only judge, so they need few digits
    const Linearisation& linear = request.experiment.linear;
    const Matrix noise =
        request.refitter.setup().merged.merged(linear.jacobian * Matrix(linear.root * lines));
    const Index count = kCount * lines.cols();
    Matrix basis(noise.rows(), count);
    for (Index k = 0; k < count; ++k) basis.col(k) = kRadii[k % kCount] * noise.col(k / kCount);
    return {cubature_rule(Method::sigma_points, count, static_cast<double>(1 - count)),
            flatten(basis), kTolerance};
  }

  void walk(Request& request, const Target& target, const Matrix& gradients, Matrix& known) {
    const Index first = known.cols();
    add_lines(gradients, known, first + gradients.rows());
    if (known.cols() == first) return;
    const Matrix lines = known.rightCols(known.cols() - first);
    request.each_block(along(request, lines), [&](const RefitBlock& refits, Index /*first*/) {
      spent += refits.tally();
      for (Index k = 0; k < lines.cols(); ++k) {
        const Index start = 1 + k * kPerLine;
        judge(target, target.factor * lines.col(k), refits.values(target.curve, start, kPerLine),
              &refits.status[start]);
      }
    });
  }

  void judge(const Target& target, const Vector& slopes, Matrix distances, const Status* status) {
    constexpr std::array<double, kCount> kGaps{weight(0) - 1, weight(1), weight(2), weight(3)};
    constexpr double kNearPole = 30;  // how much further out than a sentinel a refit may land there
    distances.colwise() -= target.value;
    const auto distance = [&](Index i) { return distances.col(i).array(); };
    const auto growth = [&](Index i) { return distance(i) * (1 / kRadii[i / 2]); };
    Eigen::ArrayXd gap = Eigen::ArrayXd::Zero(target.rows());
    for (Index i = 0; i < kPerLine; ++i) {
      if (status[i] == Status::failed) {
        if (i < 4) gap.setConstant(kNaN);  // further out, a failure is too rare to matter
        continue;
      }
      gap += kGaps[i / 2] / 2 * (growth(i).square() - slopes.array().square());
      if (i / 2 == 2)
        rare = rare.array().max(kGaps[2] / 2 * (growth(i).square() - growth(i - 2).square()));
      farthest = farthest.array().max(distance(i).square());
      // Growing ever faster and then coming back from the other side is the mark of a pole. Rare
      // refits land near it, and are then many times as far out as any sentinel.
      for (Index row = 0; i >= 4 && row < target.rows(); ++row) {
        if (distance(i - 2)[row] * distance(i)[row] < 0 &&
            growth(i - 2)[row] / growth(i - 4)[row] > 1)
          farthest[row] = std::max(farthest[row], square(kNearPole * distance(i - 2)[row]));
      }
    }
    missed = gap.isNaN().select(kInfinity, missed.array().max(gap.abs()));
  }
};

}  // namespace cubafit::detail
