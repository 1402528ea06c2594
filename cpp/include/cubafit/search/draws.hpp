#pragma once

// The starts of a heat: fresh ones, or variations on minima that have been found.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/model/parameters.hpp"
#include "cubafit/search/field.hpp"
#include "cubafit/search/scales.hpp"

namespace cubafit::detail {

class StartDraws {
 public:
  StartDraws(const Scales& scales, const std::vector<Axis>& axes, const Parameters& parameters,
             Dice& dice)
      : axes_(axes), start_(parameters.values()), dice_(dice) {
    for (Index j = 0; j < start_.size(); ++j)
      guessers_.emplace_back(scales, parameters.lower[j], parameters.upper[j]);
  }

  Vector anywhere() {
    return generate(start_.size(), [&](Index j) { return draw(j); });
  }

  /// Draws the parameters `open`, and leaves the others at their start.
  Field fresh(Index count, const Indices& open) {
    // Parameters often share a scale, as the positions of peaks or the rates of a sum do.
    constexpr double kSharing = 0.4, kCopying = 0.7, kDerived = 0.15;
    Field field(count, start_.size());
    field.params.rowwise() = start_.transpose();
    choices_.resize(count, start_.size());
    for (Index i = 0; i < count; ++i) {
      const bool shares = dice_.chance(kSharing);
      for (Index k = 0; k < count_of(open); ++k) {
        const Index j = open[k];
        const bool copies = shares && k > 0 && dice_.chance(kCopying);
        Index choice = copies ? choices_(i, open[dice_.below(k)]) : guessers_[j].choose(dice_);
        field.params(i, j) = guessers_[j].draw(dice_, choice);
        choices_(i, j) = choice;
      }
      if (open.size() > 1 && !axes_.empty() && dice_.chance(kDerived)) derive_one(field, i, open);
    }
    return field;
  }

  /// `winners` came from the last fresh field.
  void learn(const Field& winners, const Indices& open) {
    for (const Index j : open) {
      Indices chosen;
      for (const Index i : winners.origin) chosen.push_back(choices_(i, j));
      guessers_[j].learn(chosen);
    }
  }

  /// Each is one of the `minima`, which are in order, with a few of the parameters `open` changed.
  /// Those of one term are usually neighbours in the model's signature, so runs of them change.
  Field variations(Index count, const Field& minima, const Indices& open) {
    constexpr double kOfBest = 0.5, kCopied = 0.2, kScattered = 0.2, kRedrawn = 0.6,
                     kFollowed = 0.3;
    constexpr Index kLongestRun = 3;
    Field field(count, start_.size());
    const Index n = count_of(open);
    for (Index i = 0; i < count; ++i) {
      field.origin[i] = dice_.chance(kOfBest) ? 0 : dice_.below(minima.size());
      const Vector parent = minima.params.row(field.origin[i]);
      field.params.row(i) = parent;
      if (dice_.chance(kFollowed) && follow_valley(field, i, open)) continue;
      const Index length = 1 + dice_.below(std::min(n, kLongestRun));
      const Index first = dice_.below(n - length + 1), other = dice_.below(n - length + 1);
      const bool copied = dice_.chance(kCopied), scattered = dice_.chance(kScattered);
      for (Index k = 0; k < length; ++k) {
        const Index j = open[scattered ? dice_.below(n) : first + k];
        // A copy of another term splits a peak in two.
        const double value = copied                   ? near(parent[open[other + k]])
                             : dice_.chance(kRedrawn) ? draw(j)
                                                      : near(parent[open[dice_.below(n)]]);
        field.params(i, j) = guessers_[j].admits(value) ? value : draw(j);
      }
    }
    return field;
  }

 private:
  double draw(Index j) {
    Index choice = guessers_[j].choose(dice_);
    return guessers_[j].draw(dice_, choice);
  }

  std::pair<Index, Index> two_of(const Indices& open) {
    const Index n = count_of(open), first = dice_.below(n);
    return {open[first], open[(first + 1 + dice_.below(n - 1)) % n]};
  }

  /// A factor may have to undo an exponential or a power at the data, as that of a · exp(−k · year)
  /// does. Its size then follows from the other parameter, and is beyond any range.
  void derive_one(Field& field, Index i, const Indices& open) {
    const auto [j, k] = two_of(open);
    constexpr double kMostLogFolds =
        3.5;  // the exponential changes e-fold up to 33 times over the data
    const double x = axes_[0].quantile(dice_.uniform());
    const double rate = any_sign() * std::exp(dice_.uniform(0, kMostLogFolds)) / axes_[0].span();
    // The other parameter as a rate, a time constant, an activation energy or a power, and the
    // exponent.
    const double power = std::exp(dice_.uniform(-1, 2));
    const std::array others{rate, rate, 1 / rate, rate * x * x, power};
    const auto form = static_cast<std::size_t>(dice_.below(others.size()));
    const double value = std::exp(
        any_sign() * (form + 1 == others.size() ? power * std::log(std::abs(x)) : rate * x));
    if (value == 0 || !guessers_[j].admits(value) || !guessers_[k].admits(others[form])) return;
    field.params(i, j) = value;
    field.params(i, k) = others[form];
  }

  double any_sign() { return dice_.chance(0.5) ? 1 : -1; }

  /// Along the valley of such a factor its logarithm goes with the other parameter, and a solver
  /// only creeps. Returns whether a factor was extreme enough for that.
  bool follow_valley(Field& field, Index i, const Indices& open) {
    constexpr double kExtreme = 15;  // its logarithm
    const auto [j, k] = two_of(open);
    const double factor = field.params(i, j), logarithm = std::log(std::abs(factor));
    if (!(std::abs(logarithm) > kExtreme)) return false;
    const double change = std::exp(dice_.uniform(-1, 1) * dice_.uniform()),
                 other = change * field.params(i, k);
    const double value = std::copysign(
        std::exp(dice_.chance(0.5) ? logarithm * change : logarithm / change), factor);
    if (!guessers_[j].admits(value) || !guessers_[k].admits(other)) return false;
    field.params(i, j) = value;
    field.params(i, k) = other;
    return true;
  }

  /// A position moves by a share of its axis, and anything else by a factor.
  double near(double value) {
    constexpr double kShareOfSpan = 0.15, kMostLogFactor = 1.5;
    const double amount = dice_.uniform(-1, 1) * dice_.uniform();
    for (const Axis& axis : axes_) {
      if (axis.holds(value) && dice_.chance(0.5))
        return value + kShareOfSpan * amount * axis.span();
    }
    return value * std::exp(kMostLogFactor * amount);
  }

  const std::vector<Axis>& axes_;
  Vector start_;
  Dice& dice_;
  std::vector<Guesser> guessers_;
  Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic> choices_;
};

}  // namespace cubafit::detail
