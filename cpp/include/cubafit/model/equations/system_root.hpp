#pragma once

// Several equations in as many unknowns, in each lane: Newton's method, with a step shortened until
// the correction that it leaves is smaller than itself. That test is blind to the residuals' units
// (Deuflhard, Newton Methods for Nonlinear Problems, 3.3).

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/model/equations/lu.hpp"
#include "cubafit/model/equations/scalar_root.hpp"

namespace cubafit::detail {

/// Factorises a Jacobian with each row scaled to 1, so that no residual's unit picks the pivots.
class NewtonMatrix {
 public:
  explicit NewtonMatrix(const Jacobian& jacobian)
      : jacobian_(jacobian), n_(static_cast<int>(jacobian.pattern.size())), lu_(n_), scale_(n_) {}

  /// From the results that its function last gave.
  void factor(const PackFlags& live) {
    lu_.clear(jacobian_.pattern);
    for (int i = 0; i < n_; ++i) lu_(i, i) = scale_[i] = 0.0;
    jacobian_.for_each([&](int i, int /*j*/, const Pack& entry) {
      scale_[i] = larger(scale_[i], magnitude(entry));
    });
    for (Pack& scale : scale_) scale = reciprocal(scale);
    jacobian_.for_each([&](int i, int j, const Pack& entry) { lu_(i, j) = scale_[i] * entry; });
    lu_.factor(live);
  }

  /// The change of the unknowns that would undo the n results of `body` from `first` on.
  void undo(const Body& body, Index first, Pack* change) const {
    for (int i = 0; i < n_; ++i) change[i] = -scale_[i] * body[first + i];
    lu_.solve(change);
  }

 private:
  Jacobian jacobian_;
  int n_;
  Lu<Pack> lu_;
  std::vector<Pack> scale_;
};

class SystemRoot {
 public:
  /// The function of `jacobian` gives the residuals first.
  explicit SystemRoot(const Jacobian& jacobian)
      : newton_(*jacobian.body),
        n_(static_cast<int>(jacobian.pattern.size())),
        matrix_(jacobian),
        step_(n_),
        trial_(n_),
        left_(n_),
        weight_(n_),
        peak_(n_) {}

  /// From the guess in `x`. Returns the lanes in which that has become a root.
  PackFlags solve(std::vector<Pack>& x, PackFlags going) {
    constexpr int kMostIterations = 300;
    constexpr double kMostNudges = 6;
    PackFlags found{};
    Pack share = 1.0, nudges = 0.0;
    std::fill(peak_.begin(), peak_.end(), Pack(0.0));
    for (int iteration = 0; iteration < kMostIterations && any(going); ++iteration) {
      newton_.run(x.data(), n_, going);
      Pack residuals = 0.0, slopes = 0.0;
      for (int i = 0; i < n_; ++i) residuals += magnitude(newton_[i]);
      for (std::size_t k = n_; k < newton_.results.size(); ++k) slopes += 0.0 * *newton_.results[k];
      matrix_.factor(going);
      matrix_.undo(newton_, 0, step_.data());
      weigh(x);
      const Pack length = norm(step_) + slopes;
      const PackFlags exact = going & (residuals <= 0.0);
      const PackFlags close = going & ~exact & (length <= kLastNewtonStep);
      for (int i = 0; i < n_; ++i) blend(close, x[i] + step_[i], x[i]);
      going = going & ~exact & ~close;
      share = smaller(4.0 * share, 1.0);
      const PackFlags stuck = going & ~advance(x, length, share, going & are_finite(length));
      const PackFlags noisy = stuck & (length <= kNoisyStep);
      found = found | exact | close | noisy;
      nudges += select(stuck, 1.0, 0.0);
      going = going & ~noisy & (nudges <= kMostNudges);
      if (any(stuck & going)) nudge(x, nudges, stuck & going);
      blend(stuck, 1.0, share);
    }
    return found;
  }

 private:
  /// Each unknown is measured by its own size, and by a small share of its largest if it ends at 0.
  void weigh(const std::vector<Pack>& x) {
    constexpr double kOfPeak = 1e-8, kLeast = 1e-290;
    for (int i = 0; i < n_; ++i) {
      peak_[i] = larger(peak_[i], magnitude(x[i]));
      const Pack size = larger(magnitude(x[i]), magnitude(x[i] + step_[i]));
      weight_[i] = reciprocal(size + kOfPeak * peak_[i] + kLeast);
    }
  }

  [[nodiscard]] Pack norm(const std::vector<Pack>& change) const {
    Pack sum = 0.0;
    for (int i = 0; i < n_; ++i) sum += (change[i] * weight_[i]) * (change[i] * weight_[i]);
    return square_root(sum);
  }

  /// Takes the longest share of the step that passes. Returns the lanes that have moved.
  PackFlags advance(std::vector<Pack>& x, const Pack& length, Pack& share, PackFlags trying) {
    constexpr double kShorter = 0.35, kShortest = 1e-8, kLeastGain = 0.01;
    PackFlags moved{};
    while (any(trying)) {
      for (int i = 0; i < n_; ++i) trial_[i] = x[i] + share * step_[i];
      newton_.run(trial_.data(), n_, trying);
      matrix_.undo(newton_, 0, left_.data());
      const PackFlags passes = trying & (norm(left_) < (1.0 - kLeastGain * share) * length);
      blend(passes, trial_.data(), x.data(), n_);
      moved = moved | passes;
      trying = trying & ~passes & (share > kShortest) & (length > kNoisyStep);
      blend(trying, kShorter * share, share);
    }
    return moved;
  }

  /// Off a singular Jacobian, such as a guess of zeros often has: further each time, and by another
  /// amount for each unknown.
  void nudge(std::vector<Pack>& x, const Pack& count, const PackFlags& lanes) const {
    constexpr double kFirst = 0.07, kUneven = 0.618;
    for (int i = 0; i < n_; ++i) {
      const Pack amount = kFirst * count * count * (0.5 + std::fmod(kUneven * (i + 1), 1));
      const Pack moved = i % 2 == 0 ? x[i] * (1.0 + amount) : x[i] * reciprocal(1.0 + amount);
      blend(lanes, select(magnitude(x[i]) > 0.0, moved, amount), x[i]);
    }
  }

  Body& newton_;
  int n_;
  NewtonMatrix matrix_;
  std::vector<Pack> step_, trial_, left_, weight_, peak_;
};

}  // namespace cubafit::detail
