#pragma once

// The values that a parameter may have, from the scales of the data alone. Nothing says which
// parameter is a position and which a rate: each draws from all ranges, and learns which serve it.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "cubafit/search/axis.hpp"
#include "cubafit/support/random.hpp"

namespace cubafit::detail {

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : key_(mix(seed + kGolden)) {}

  double uniform(double low = 0, double high = 1) {
    constexpr int kBits = 53;
    return low + (high - low) * std::ldexp(random_word(key_, next_++) >> (64 - kBits), -kBits);
  }
  bool chance(double probability) { return uniform() < probability; }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

 private:
  std::uint64_t key_, next_ = 0;
};

struct Range {
  enum class Kind : std::uint8_t { even, logarithmic, along_axis, listed };

  static Range even(double low, double high, double weight) {
    return {Kind::even, low, high, weight};
  }
  static Range decades(double low, double high, double weight) {
    return {Kind::logarithmic, std::log(low), std::log(high), weight};
  }

  double draw(Dice& dice) const {
    const double value = dice.uniform(low, high);
    switch (kind) {
      case Kind::logarithmic:
        return std::exp(value);
      case Kind::along_axis:
        return axis->quantile(value);
      case Kind::listed:
        return list.empty() ? kNaN : list[dice.below(count_of(list))];
      default:
        return value;
    }
  }

  Kind kind;
  double low, high;
  /// How often it is drawn from before anything has been learnt.
  double weight;
  const Axis* axis = nullptr;
  std::vector<double> list = {};  // NOLINT(*-member-init): braces may leave it out
};

/// The weights are relative. They were set on the families of bench/start, by how often a range
/// holds the answer; the search is not sensitive to a factor of two in any of them.
class Scales {
 public:
  /// The first `n_given` axes are the user's own inputs, and the rest terms that the model computes
  /// from them. `y` is empty if the linear parameters carry its unit.
  Scales(const std::vector<Axis>& axes, std::size_t n_given, const Vector& y) {
    constexpr double kComputedShare = 0.4;
    ranges = {{Range::Kind::listed, 0, 0, 1.5}, {Range::Kind::listed, 0, 0, 1},
              Range::decades(0.2, 5, 4),        Range::even(0, 1, 0.7),
              Range::decades(3, 1e3, 1),        Range::decades(1e-4, 0.2, 0.4),
              Range::even(0, 0, 0.4),           Range::decades(1e-12, 1e12, 0.6)};
    for (std::size_t k = 0; k < axes.size(); ++k) {
      const double share =
          k < n_given ? 1 / std::sqrt(n_given) : kComputedShare / std::sqrt(axes.size() - n_given);
      add_scales_of_x(axes[k], share);
      if (k < n_given) add_rarer_scales_of_x(axes[k], share);
      if (k < n_given && y.size() > 0) add_mixed_scales(axes[k], y.cwiseAbs().maxCoeff(), share);
    }
    if (y.size() > 0) add_scales_of_y(y);
  }

  /// A wave may be stated by its angular frequency, its frequency or its period.
  void suggest(const std::vector<double>& waves, std::vector<double> bumps) {
    constexpr double kTurn = 6.283185307179586;
    ranges[0].list.clear();
    for (const double wave : waves) {
      // The strongest is listed most often.
      const int copies = wave == waves[0] ? 3 : 1;
      for (const double value : {wave, wave / kTurn, kTurn / wave})
        ranges[0].list.insert(ranges[0].list.end(), copies, value);
    }
    ranges[1].list = std::move(bumps);
  }

  /// The first two are the suggested waves and positions.
  std::vector<Range> ranges;

 private:
  void add(double low, double high, double weight) {
    if (low > 0 && std::isfinite(high) && low < high)
      ranges.push_back(Range::decades(low, high, weight));
  }

  /// The narrowest feature that the points can show. Sparse data often have their action at one
  /// end.
  static double finest(const Axis& x) { return std::min(x.spacing / 2, x.span() / 30); }

  /// Positions, widths and rates.
  void add_scales_of_x(const Axis& x, double share) {
    constexpr double kBeyond = 0.05;
    ranges.push_back({Range::Kind::along_axis, -kBeyond, 1 + kBeyond, 3 * share, &x});
    add(finest(x), x.span(), 3 * share);
    add(0.2 / x.span(), 1 / finest(x), 3 * share);
    add(x.smallest / 3, 10 * x.largest(), 1.5 * share);
    add(0.1 / x.largest(), 3 / x.smallest, 1.5 * share);
  }

  /// Variances, coefficients of powers, activation energies, and positions on a log scale.
  void add_rarer_scales_of_x(const Axis& x, double share) {
    add(square(finest(x)), square(x.span()), 0.5 * share);
    add(square(0.3 / x.span()), square(1 / finest(x)), 0.7 * share);
    add(10 * x.largest(), 1e3 * x.largest(), 0.3 * share);
    if (x.low() < 0) return;
    for (const double unit : {1.0, std::log(10.0)})
      ranges.push_back(
          Range::even(std::log(x.smallest) / unit, std::log(x.high()) / unit, 0.3 * share));
  }

  /// Slopes, and the rates of reciprocal laws.
  void add_mixed_scales(const Axis& x, double y, double share) {
    for (const double unit : {y, 1 / y}) {
      add(unit * 0.3 / x.span(), unit * 20 / x.span(), 1.2 * share);
      add(unit * x.span() / 50, unit * 2 * x.largest(), 0.6 * share);
    }
  }

  void add_scales_of_y(const Vector& y) {
    const double size = y.cwiseAbs().maxCoeff();
    add(size / 2, size * 3, 2);
    add(size / 300, size / 2, 1.5);
    ranges.push_back(Range::even(y.minCoeff(), y.maxCoeff(), 1));
    add(0.2 / size, 20 / size, 1.2);
    add(square(size) / 100, square(size) * 3, 0.3);
    if (size > 0) ranges.push_back(Range::even(std::log(size) - 4, std::log(size) + 2, 1));
  }
};

/// Draws one parameter. A *choice* is a range and a sign; the last range is that of its bounds.
class Guesser {
 public:
  Guesser(const Scales& scales, double lower, double upper)
      : ranges_(scales.ranges), lower_(lower), upper_(upper), prior_(2 * ranges_.size() + 2) {
    constexpr double kNegative = 0.2;
    // Finite bounds are the best hint there is. A bound of 0 says only the sign.
    constexpr double kOfBoth = 1, kOfOne = 0.15;
    for (Index k = 0; k < count_of(ranges_); ++k) {
      const Range& range = ranges_[k];
      const bool signed_range = range.kind != Range::Kind::logarithmic;
      prior_[2 * k] = upper > 0 || signed_range ? range.weight : 0;
      prior_[2 * k + 1] = lower < 0 ? range.weight * (upper > 0 ? kNegative : 1) : 0;
    }
    const bool hints = (std::isfinite(lower) && lower != 0) || (std::isfinite(upper) && upper != 0);
    const double share = std::isfinite(upper - lower) ? kOfBoth : hints ? kOfOne : 0;
    prior_.tail(2).setConstant(share * prior_.head(prior_.size() - 2).sum() / 2);
    prior_ /= prior_.sum();
    weigh(prior_);
  }

  [[nodiscard]] Index choose(Dice& dice) const {
    return std::upper_bound(totals_.begin(), totals_.end() - 1, dice.uniform()) - totals_.begin();
  }

  /// Always within the bounds. If `choice` does not serve, it is changed.
  double draw(Dice& dice, Index& choice) const {
    constexpr int kMostTries = 8;
    for (int tries = 0; tries < kMostTries; ++tries, choice = choose(dice)) {
      const double value = choice / 2 < count_of(ranges_)
                               ? (choice % 2 == 0 ? 1 : -1) * ranges_[choice / 2].draw(dice)
                               : within_bounds(dice, choice % 2 == 0);
      if (admits(value)) return value;
    }
    return std::clamp(within_bounds(dice, true), lower_, upper_);
  }

  [[nodiscard]] bool admits(double value) const {
    return std::isfinite(value) && lower_ <= value && value <= upper_;
  }

  /// From the choices behind the best starts of a heat. The prior keeps a share, so that an early
  /// success with the wrong scale shuts out no other.
  void learn(const Indices& winners) {
    constexpr double kKept = 0.4, kOfPrior = 0.25;
    Vector next = kKept * weights_ + kOfPrior * prior_;
    for (const Index choice : winners)
      next[choice] += (1 - kKept - kOfPrior) / static_cast<double>(winners.size());
    weigh(next / next.sum());
  }

 private:
  void weigh(Vector weights) {
    weights_ = std::move(weights);
    totals_.resize(weights_.size());
    std::partial_sum(weights_.begin(), weights_.end(), totals_.begin());
  }

  /// Evenly, or else by decades: over the bounds if they have one sign, and otherwise from one.
  double within_bounds(Dice& dice, bool evenly) const {
    constexpr double kDecades = 6;
    const double width = upper_ - lower_;
    if (evenly && std::isfinite(width)) return dice.uniform(lower_, upper_);
    if (std::isfinite(width) && lower_ * upper_ > 0)
      return lower_ * std::pow(upper_ / lower_, dice.uniform());
    const bool up = std::isfinite(lower_) && (lower_ >= 0 || std::isinf(upper_));
    const double factor = std::pow(10, -kDecades * dice.uniform());
    if (std::isfinite(width))
      return factor * (up || (upper_ > 0 && dice.chance(0.5)) ? upper_ : lower_);
    const double bound = up ? lower_ : std::isfinite(upper_) ? upper_ : 0;
    return bound +
           (up ? 1 : -1) * (bound == 0 ? 1 : std::abs(bound)) * factor * std::pow(10, kDecades / 2);
  }

  const std::vector<Range>& ranges_;
  double lower_, upper_;
  Vector prior_, weights_, totals_;
};

}  // namespace cubafit::detail
