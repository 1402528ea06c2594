#pragma once

// A system of differential equations where its lanes stand, and the measure of a step's error.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/model/equations/body.hpp"

namespace cubafit::detail {

/// The variables of its functions are the time and then the state with its derivatives.
class Flow {
 public:
  Flow(int n_states, int n_directions, Body& right_side)
      : n(n_states),
        directions(n_directions),
        size(n * (1 + directions)),
        rhs(right_side),
        state(size),
        slope(size),
        next(size),
        next_slope(size),
        absolute(n),
        sizes(directions),
        peak_(n),
        borrowed_(n),
        weight_(n) {}

  /// After `state` has been set. `absolute` is NaN where it is not stated.
  void start(double relative) {
    // Unstated, the absolute tolerance is a share of the largest size that each state has had, so
    // that no unit matters. The share is 1 at the usual tolerance, and then falls ever faster: to
    // 1e-25 three decades below it. A tight run so follows a decay whose logarithm is wanted.
    constexpr double kMostDecades = 50;
    const double below = std::max(0.0, std::log10(Effort::kUsual / relative));
    tolerance = relative;
    of_borrowed_ = relative * std::pow(10, -1.5 * below);
    of_peak_ = of_borrowed_ * std::pow(10, -std::min(square(square(below)) / 4, kMostDecades));
    // A state that starts at zero has no size yet, and takes this share of the largest.
    constexpr double kBorrowed = 1e-3;
    largest_ = of_largest_ = expected = 0.0;
    for (int i = 0; i < n; ++i) {
      peak_[i] = 0.0;
      borrowed_[i] = select(magnitude(state[i]) > 0.0, 0.0, kBorrowed);
    }
  }

  /// Keeps the peaks up to date with `state`.
  void note_sizes() {
    for (int i = 0; i < n; ++i) {
      peak_[i] = larger(peak_[i], magnitude(state[i]));
      largest_ = larger(largest_, peak_[i]);
    }
  }

  /// The slope of a small state may be a difference of large terms, whose rounding no step size can
  /// tame. So lanes allow more and more of that rounding while their steps are a tiny `share` of
  /// the time.
  void relax(const Pack& share, const PackFlags& lanes) {
    constexpr double kCrawling = 1e-4, kFirst = 1e-32, kGrowth = 1.1, kRoundings = 8;
    blend(lanes & (share < kCrawling),
          smaller(kGrowth * of_largest_ + kFirst, kRoundings * kEpsilon), of_largest_);
    blend(lanes & (share > 2 * kCrawling), (1 / square(kGrowth)) * of_largest_, of_largest_);
  }

  /// Strictly inside the stretch between two stops, so that a step feels neither.
  [[nodiscard]] CUBAFIT_INLINE Pack time_after(const Pack& h) const {
    return smaller(larger(origin + (elapsed + h), earliest), latest);
  }

  /// Where a method writes the state at which it wants the slope.
  [[nodiscard]] Pack* argument() const { return rhs.variables + 1; }

  void evaluate(const Pack& time, Pack* result, const PackFlags& live) const {
    rhs.variables[0] = time;
    rhs.run(live);
    for (int s = 0; s < size; ++s) result[s] = rhs[s];
  }

  /// Runs any function of the system.
  static void call(Body& body, const Pack& time, const std::vector<Pack>& at,
                   const PackFlags& live) {
    body.variables[0] = time;
    std::copy(at.begin(), at.end(), body.variables + 1);
    body.run(live);
  }

  /// Sets the error that each state may have in the step to `next`.
  void weigh() {
    constexpr double kLeastAllowed = 1e-290;
    Pack largest = largest_;
    for (int i = 0; i < n; ++i) largest = larger(largest, magnitude(next[i]));
    const Pack rounding = of_largest_ * larger(largest, expected);
    for (int i = 0; i < n; ++i) {
      const Pack now = larger(magnitude(state[i]), magnitude(next[i]));
      const Pack borrowed = borrowed_[i] * largest;
      const Pack unstated =
          select(peak_[i] < borrowed, of_borrowed_ * borrowed, of_peak_ * peak_[i]) + rounding;
      const Pack floor = select(absolute[i] >= 0.0, absolute[i], unstated);
      weight_[i] = reciprocal(tolerance * now + floor + kLeastAllowed);
    }
  }

  /// The largest of `unit · error(slot)` as a share of what is allowed; infinite for NaN.
  /// Derivatives count too, for they may move while the state rests, but they may be a little
  /// worse.
  template <class Error>
  CUBAFIT_INLINE Pack norm(const Pack& unit, const Error& error) const {
    constexpr double kLooser = 30;
    Pack worst = 0.0, sum = 0.0;
    for (int j = 0, slot = 0; j <= directions; ++j) {
      Pack most = 0.0;
      for (int i = 0; i < n; ++i, ++slot) {
        const Pack share = magnitude(error(slot)) * weight_[i];
        sum += share;
        most = larger(most, share);
      }
      worst = larger(worst, j == 0 ? most : (1 / kLooser) * most * reach(j));
    }
    return select(sum < kInfinity, unit * worst, kInfinity);
  }

  [[nodiscard]] const Pack& weight(int i) const { return weight_[i]; }
  /// The largest size that any state has had.
  [[nodiscard]] const Pack& largest() const { return largest_; }

  const int n, directions, size;
  Body& rhs;
  /// Time is counted from the last stop, which keeps its digits for a fast transient there.
  Pack origin, elapsed, earliest, latest;
  std::vector<Pack> state, slope;
  /// At the end of the step that was last tried.
  std::vector<Pack> next, next_slope;
  double tolerance = 0;
  /// The size to which an input may drive states that all start at zero.
  Pack expected;
  std::vector<Pack> absolute;
  /// Of the parameter of each direction.
  std::vector<Pack> sizes;

 private:
  /// The change of direction j's parameter by which its derivatives are judged: its own size. One
  /// that is zero has none, and its derivatives are judged by their own.
  [[nodiscard]] CUBAFIT_INLINE Pack reach(int j) const {
    const PackFlags is_zero = sizes[j - 1] <= 0.0;
    if (!any(is_zero)) return sizes[j - 1];
    Pack extent = 0.0;
    for (int i = 0; i < n; ++i) extent = larger(extent, magnitude(next[j * n + i]) * weight_[i]);
    return select(is_zero, reciprocal(tolerance * extent), sizes[j - 1]);
  }

  double of_peak_ = 0, of_borrowed_ = 0;
  Pack largest_, of_largest_;
  std::vector<Pack> peak_, borrowed_, weight_;
};

/// A method that takes one step of a flow.
class Stepper {
 public:
  /// Of the polynomial that follows a step, less its constant.
  static constexpr int kTerms = 4;

  Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  virtual ~Stepper() = default;

  /// Sets the flow's `next` and `next_slope`, and returns the norm of the error.
  virtual Pack attempt(const Pack& h, const PackFlags& live) = 0;
  /// The factor on h that would bring that norm to 1.
  [[nodiscard]] virtual Pack factor_for(const Pack& error) const = 0;
  /// The coefficients of θ, θ², … in one slot, at the share θ of that step.
  virtual void interpolant(int slot, const Pack& h, Pack* terms) const = 0;
  /// Those lanes have taken the step.
  virtual void accept(const PackFlags& /*lanes*/, const Pack& /*h*/) {}
  /// Their past says nothing about what follows.
  virtual void forget(const PackFlags& /*lanes*/) {}

 protected:
  /// x^(−sixteenths / 16) to 6 %, since the bits of a double are nearly its logarithm.
  static Pack rough_power(const Pack& x, std::uint64_t sixteenths) {
    const Bits one = to_bits(broadcast(1));
    Pack result;
    CUBAFIT_EACH_PART result.part[i] =
        from_bits(one + (one >> 4U) * sixteenths - (to_bits(x.part[i]) >> 4U) * sixteenths);
    return result;
  }
};

}  // namespace cubafit::detail
