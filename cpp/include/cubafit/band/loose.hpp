#pragma once

// Limits where slopes say too little: at an edge, beside a sharp step, along a direction that the
// data leave open. Each loose parameter is held at one value after another, and the others are
// refitted. Every such fit whose sum of squares has risen by less than t² is a point of the
// confidence region.

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "cubafit/band/observed_fit.hpp"
#include "cubafit/band/reach.hpp"
#include "cubafit/band/valley.hpp"
#include "cubafit/search/scan.hpp"

namespace cubafit::detail {

class LooseRegion {
 public:
  /// `t` is the largest factor of the band, at this `level`. A parameter is suspected once its
  /// standard error is `far_above` times its size.
  LooseRegion(Request& request, double t, double level, double far_above)
      : experiment_(request.experiment),
        observed_(request),
        data_(observed_.forgiving_objective()),
        errors_(experiment_.linear.covariance().diagonal().cwiseSqrt()) {
    constexpr std::size_t kMost = 8;  // each costs about a hundred fits
    const auto is_suspect = [&](Index j) {
      const double size = std::abs(experiment_.estimate[j]);
      return std::isinf(errors_[j]) || (size > 0 && errors_[j] > far_above * size && is_loose(j));
    };
    const Indices every = range(0, errors_.size());
    if (std::none_of(every.begin(), every.end(), is_suspect)) return;
    // Beside one that is loose, another may be so whatever its size, as the place of a sharp step
    // is. A large joint fit has too many to try.
    std::copy_if(every.begin(), every.end(), std::back_inserter(loose_), [&](Index j) {
      const bool is_known = data_.has_blocks && errors_[j] < std::abs(experiment_.estimate[j]);
      return !is_known && is_loose(j);
    });
    if (loose_.size() > kMost) return;
    // The likelihood ratio of an edge is that of a random walk, not χ² (Siegmund 1988).
    const double for_edge =
        -2 * std::log(1 - std::sqrt(level)) / square(student_factor(level, kInfinity));
    add(data_.at(experiment_.estimate, true), {});
    for (const Index j : loose_) {
      const double most = square(t) * (experiment_.linear.norms[j] == 0 ? for_edge : 1);
      for (const double side : {-1.0, 1.0}) walk(j, side, most);
    }
  }

  /// A column for each side. They are NaN for a row that no loose parameter moves.
  [[nodiscard]] Matrix limits(const Target& target, const Reach& reach) const {
    const Index rows = target.rows(), count = count_of(anchors_);
    Matrix found = Matrix::Constant(rows, 2, kNaN);
    if (count == 0) return found;
    Matrix values(rows, count), gradients;
    std::array<Matrix, kWays> reaches{values, values};
    Matrix widths = values;
    for (Index a = 0; a < count; ++a) {
      Vector there;
      target.curve.linearise(anchors_[a].params, there, gradients);
      values.col(a) = there;
      for (int way = 0; way < kWays; ++way) {
        const Vector spread =
            finite_or_zero(experiment_.linear.times(gradients, anchors_[a].roots[way]))
                .rowwise()
                .norm();
        widths.col(a) = spread.cwiseProduct(reach.factor);
        reaches[way].col(a) = generate(rows, [&](Index row) {
          return room(a, reach, row) * std::hypot(spread[row], reach.noise[row]);
        });
      }
    }
    for (Index row = 0; row < rows; ++row) {
      if (!std::isfinite(target.value[row])) continue;
      const double slight = kSlight * reaches[0](row, 0) + kRounded * target.inexact[row];
      const bool moves = ((values.row(row).array() - target.value[row]).abs() > slight).any();
      if (!moves && target.counts[row]) continue;
      for (const int side : {-1, 1}) {
        double limit = target.value[row];
        for (int way = 0; way < kWays; ++way) {
          Index best = 0;
          (side * values.row(row) + reaches[way].row(row)).maxCoeff<Eigen::PropagateNumbers>(&best);
          limit = side *
                  std::fmax(side * limit, side * limit_from(best, way, target, reach, row, side));
        }
        found(row, (side + 1) / 2) =
            is_endless(values.row(row), widths.row(row), side, slight) ? side * kInfinity : limit;
      }
    }
    return found;
  }

  Index fits = 0;

 private:
  /// A move below this share of the band's half-width is none.
  static constexpr double kSlight = 1e-2;
  /// Nor is one within so many times the rounding of the quantity.
  static constexpr double kRounded = 1e3;

  /// From an anchor, the room that is left goes to the parameters that are not loose, or to all
  /// that were not held. The second way goes further where it can be followed.
  static constexpr int kWays = 2;

  struct Anchor {
    Vector params;
    double rise;
    /// root · rootᵀ is the covariance there of the parameters that move.
    std::array<Matrix, kWays> roots;
  };

  /// It is not identified, or the sum of squares is not the parabola that its standard error
  /// implies.
  bool is_loose(Index j) {
    constexpr double kOff = 2;
    const double centre = experiment_.estimate[j];
    if (std::isinf(errors_[j])) return true;
    const auto is_off = [&](double multiple) {
      const double value = centre + multiple * errors_[j];
      Vector params = experiment_.estimate;
      if (value < data_.lower[j] || value > data_.upper[j]) return false;
      const double rise = refit(j, value, -kInfinity, params, params) / square(multiple);
      return rise < 1 / kOff || rise > kOff;
    };
    return is_off(-1) || is_off(1) || is_off(2);
  }

  static Matrix finite_or_zero(const Matrix& a) { return a.array().isFinite().select(a, 0); }

  /// The standard deviations that are left to the other parameters.
  [[nodiscard]] double room(Index a, const Reach& reach, Index row) const {
    return std::sqrt(std::max(square(reach.factor[row]) - anchors_[a].rise, 0.0));
  }

  /// The other parameters use up the room that is left, within their bounds.
  [[nodiscard]] double limit_from(Index a, int way, const Target& target, const Reach& reach,
                                  Index row, int side) const {
    const Index m = target.curve.n_outputs();
    const bool alone = target.curve.traits().pointwise;
    const Curve curve = alone ? target.curve.at({row / m}) : target.curve;
    const Index place = alone ? row % m : row;
    const Anchor& anchor = anchors_[a];
    Vector values;
    Matrix gradients;
    curve.linearise(anchor.params, values, gradients, Curve::Care::quick);
    const Vector factor = finite_or_zero(gradients.row(place) * anchor.roots[way]).transpose();
    const double spread = std::hypot(factor.norm(), reach.noise[row]);
    if (spread == 0) return values[place];
    const double share = side * room(a, reach, row) / spread;
    const Vector moved =
        stay_inside(anchor, share * anchor.roots[way] * factor, square(reach.factor[row]));
    const double reached =
        side * std::fmax(side * values[place], side * curve.values(moved)[place]);
    return reached + share * square(reach.noise[row]);
  }

  /// Shortens a step until the sum of squares has risen by no more than about `most`.
  [[nodiscard]] Vector stay_inside(const Anchor& anchor, Vector step, double most) const {
    constexpr double kAbout = 1.1, kShorter = 0.8;
    constexpr int kMostTries = 12;
    // A count whose mean is near 0 has a standard error that is far too small.
    constexpr int kMostDoublings = 60;
    for (int i = 0; experiment_.observations.law.counts() && i < kMostDoublings; ++i, step *= 2) {
      const Vector moved = clamped(anchor.params + step, data_.lower, data_.upper);
      if (!(data_.at(moved, false).cost() - observed_.least < most)) break;
    }
    for (int i = 0; i < kMostTries && !step.isZero(0); ++i, step *= kShorter) {
      Vector moved = clamped(anchor.params + step, data_.lower, data_.upper);
      if (data_.at(moved, false).cost() - observed_.least <= kAbout * most) return moved;
    }
    return anchor.params;
  }

  /// The quantity still moved that way at the end of a walk that met no limit, and had gone much
  /// further than the `widths` that the other parameters left it at the start.
  [[nodiscard]] bool is_endless(const Vector& values, const Vector& widths, int side,
                                double slight) const {
    constexpr double kMuchFurther = 5;
    return std::any_of(open_ends_.begin(), open_ends_.end(), [&](const auto& end) {
      const auto [first, before, a] = end;
      const double gone = std::abs(values[a] - values[0]);
      return (side * (values[a] - values[before]) > slight + kSlight * gone &&
              gone > kMuchFurther * widths[first]) ||
             side * values[a] == kInfinity;
    });
  }

  [[nodiscard]] Matrix root_without(Matrix jacobian, const Indices& held) const {
    jacobian(all, held).setZero();
    const Vector norms = jacobian.colwise().norm();
    const Vector unscale = (norms.array() > 0).select(norms.cwiseInverse(), 0);
    const Svd svd =
        decompose(jacobian * unscale.asDiagonal(), data_.has_blocks, data_.rank_threshold);
    return unscale.asDiagonal() * svd.inverse_root(svd.rank(data_.rank_threshold * svd.values[0]));
  }

  void add(const Objective::Point& point, const Indices& held) {
    anchors_.push_back(
        {point.params,
         std::max(point.cost() - observed_.least, 0.0),
         {root_without(point.jacobian, loose_), root_without(point.jacobian, held)}});
  }

  /// The rise of the sum of squares with parameter j held. Within `most`, the fit becomes an
  /// anchor.
  double hold(Index j, double value, double most, Vector& params) {
    double rise = refit(j, value, most, params, params);
    if (experiment_.linear.norms[j] > 0) return rise;
    // No solver moves another edge, so a neighbour in the signature is tried as a follower.
    for (const Index k : {j - 1, j + 1}) {
      if (k < 0 || k == params.size() || experiment_.linear.norms[k] > 0) continue;
      for (const double multiple : kFollowings) {
        if (rise < most) return rise;
        const Vector start =
            params + multiple * (value - params[j]) * Vector::Unit(params.size(), k);
        rise =
            std::min(rise, refit(j, value, most, clamped(start, data_.lower, data_.upper), params));
      }
    }
    return rise;
  }

  double refit(Index j, double value, double most, const Vector& start, Vector& params) {
    constexpr double kTolerance = 1e-3;
    ++fits;
    const Objective::Point point = TrustRegion::solve_holding(data_, j, value, start, kTolerance);
    if (!point.is_finite()) return kInfinity;
    if (point.cost() - observed_.least < most) {
      add(point, {j});
      params = point.params;
    }
    return point.cost() - observed_.least;
  }

  /// One parameter's way to one side, as a distance from its estimate.
  struct Way {
    Index j;
    double side, most, furthest;
    Vector params;
    /// The furthest that has held, and the rise at the last distance that has not.
    double inner = 0, rise = 0;
  };

  bool holds(Way& way, double distance) {
    distance = std::min(distance, way.furthest);
    const Index j = way.j;
    const double value =
        std::clamp(experiment_.estimate[j] + way.side * distance, data_.lower[j], data_.upper[j]);
    const double rise = hold(j, value, way.most, way.params);
    if (rise < way.most) {
      way.inner = distance;
    } else {
      way.rise = rise;
    }
    return rise < way.most;
  }

  /// A parameter that has run away may have its limit decades nearer to 0.
  [[nodiscard]] double scale_at(const Way& way, double distance) const {
    const double value = experiment_.estimate[way.j] + way.side * way.inner;
    return experiment_.linear.norms[way.j] > 0 ? std::min(distance, std::abs(value)) : distance;
  }

  /// Closes in on the limit before `outer`. The sum of squares may jump there, and come down again
  /// further on: returns whether it does.
  bool passes_limit(Way& way, double outer) {
    // Of the distance: how closely the limit is found, and the spacing of the looks beyond a jump.
    constexpr double kClose = 2e-3, kLookAhead = 0.25;
    constexpr double kJumped = 1.5;  // times the rise that was sought
    constexpr int kMostHalvings = 50, kLooks = 12;
    for (int i = 0; i < kMostHalvings && outer - way.inner > kClose * scale_at(way, outer); ++i) {
      const double middle = (way.inner + outer) / 2;
      if (!holds(way, middle)) outer = middle;
    }
    Way ahead = way;
    for (int i = 1; i <= kLooks && way.rise > kJumped * way.most; ++i) {
      if (!holds(ahead, outer * (1 + kLookAhead * i))) continue;
      way = std::move(ahead);
      return true;
    }
    return false;
  }

  /// A parameter that matters has had to follow it over a hundred decades.
  [[nodiscard]] bool is_near_overflow(const Way& way) const {
    const Vector& estimate = experiment_.estimate;
    for (Index k = 0; k < estimate.size() && std::isinf(way.furthest); ++k) {
      if (estimate[k] != 0 && is_extreme(std::abs(way.params[k]), std::abs(estimate[k])))
        return (data_.at(way.params, true).jacobian.col(k) * way.params[k]).norm() > 1;
    }
    return false;
  }

  /// Walks out in growing steps, to the limit or until there plainly is none.
  void walk(Index j, double side, double most) {
    // The first step is a share of the parameter's size. Steps grow by factors that land on no
    // round number, and faster once the size is passed.
    constexpr double kFirst = 1e-3, kSlowly = 2.1, kQuickly = 5;
    constexpr double kEndless = 1e7;  // times that size or the inputs', for it may be 0 by chance
    constexpr int kMostFits = 1000;
    const double centre = experiment_.estimate[j], size = centre == 0 ? 1 : std::abs(centre);
    const double inputs = finite_or_zero(experiment_.curve.points()).lpNorm<Eigen::Infinity>();
    const double end = kEndless * std::max({size, inputs, 1.0});
    const Index fits_before = fits, anchors_before = count_of(anchors_);
    Way way{j, side, most, side * ((side < 0 ? data_.lower[j] : data_.upper[j]) - centre),
            experiment_.estimate};
    while (way.inner < std::min(way.furthest, end) && fits - fits_before < kMostFits) {
      const Index last = count_of(anchors_) - 1;
      double outer =
          way.inner == 0 ? kFirst * size : way.inner * (way.inner < size ? kSlowly : kQuickly);
      // Between a huge value and its negative, which may fit alike, lie those that do not.
      if (side * centre < 0 && way.inner < size && experiment_.linear.norms[j] > 0)
        outer = std::min(outer, size);
      const bool goes_on = holds(way, outer) || passes_limit(way, std::min(outer, way.furthest));
      // Where the arithmetic ends, it is not the data that end the walk.
      if (count_of(anchors_) - 1 > last && is_near_overflow(way)) {
        open_ends_.push_back({anchors_before, last, count_of(anchors_) - 1});
        return;
      }
      if (goes_on) continue;
      if (std::isinf(way.rise) && way.inner > size) break;
      return;
    }
    if (way.inner < way.furthest && count_of(anchors_) > anchors_before)
      open_ends_.push_back({anchors_before, count_of(anchors_) - 2, count_of(anchors_) - 1});
  }

  const Experiment& experiment_;
  ObservedFit observed_;
  Objective data_;
  Vector errors_;
  Indices loose_;
  /// The first is the estimate.
  std::vector<Anchor> anchors_;
  /// For each walk that met no limit, its first anchor and those at the ends of its last step.
  std::vector<std::array<Index, 3>> open_ends_;
};

}  // namespace cubafit::detail
