#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/solver/lanes/damped_step.hpp"

namespace cubafit::detail {

/// Variable projection (Golub and Pereyra 1973): at every point, the parameters that enter linearly
/// take their best values. The solver then leaves them undamped, which makes its step Kaufman's.
class Projection {
 public:
  explicit Projection(const LaneProblem& problem)
      : linear_(problem.linear),
        q_(static_cast<int>(linear_.size())),
        whole_(problem.envelope()),
        own_(q_),
        part_(part_of(problem)),
        step_(part_),
        system_(own_.system_size()),
        scale_(q_),
        from_(q_),
        to_(q_) {}

  [[nodiscard]] bool is_idle() const { return q_ == 0; }

  /// Switches the linear terms off, so that their old values cannot drown the data.
  void clear(Pack* point) const {
    for (int a = 0; a < q_; ++a)
      point[linear_[a]] = std::clamp(0.0, part_.lower[a], part_.upper[a]);
  }

  /// `system` is at the cleared point. Returns the sum of squares at the new one.
  Pack solve(const Pack* system, Pack* point) {
    Pack cost = system[0];
    for (int a = 0; a < q_; ++a) {
      from_[a] = point[linear_[a]];
      system_[1 + a] = system[1 + linear_[a]];
      const Pack* row = system + whole_.at(static_cast<int>(linear_[a]), 0);
      for (int b = 0; b <= a; ++b) normal(a, b) = row[linear_[b]];
      scale_[a] = scale_for(normal(a, a));
    }
    // A step ends at the first bound, so each of them may take a pass.
    for (int pass = 0; pass < (part_.bounded ? q_ + 1 : 1); ++pass) {
      step_.solve(system_.data(), scale_.data(), 1.0, from_.data());
      cost -= step_.advance(from_.data(), to_.data());
      for (int a = 0; a < q_; ++a) {
        for (int b = 0; b < q_; ++b) system_[1 + a] -= normal(a, b) * (to_[b] - from_[b]);
      }
      from_.swap(to_);
    }
    for (int a = 0; a < q_; ++a) point[linear_[a]] = from_[a];
    return cost;
  }

  /// Takes the damping off the linear parameters.
  void undamp(const Pack* system, Pack* scale) const {
    for (const Index j : linear_)
      scale[j] = scale_for(system[whole_.diagonal(static_cast<int>(j))]);
  }

 private:
  /// A term that vanishes at every point still needs a pivot.
  CUBAFIT_INLINE static Pack scale_for(const Pack& diagonal) {
    return select(diagonal > 0.0, 0.0, 1.0);
  }

  static LaneProblem part_of(const LaneProblem& problem) {
    LaneProblem part;
    for (const Index j : problem.linear) {
      ++part.p;
      part.lower.push_back(problem.lower[j]);
      part.upper.push_back(problem.upper[j]);
      part.bounded = part.bounded || problem.lower[j] > -kInfinity || problem.upper[j] < kInfinity;
    }
    return part;
  }

  Pack& normal(int a, int b) { return system_[own_.at(std::max(a, b), std::min(a, b))]; }

  const Indices& linear_;
  int q_;
  Envelope whole_, own_;
  LaneProblem part_;
  DampedStep step_;
  std::vector<Pack> system_, scale_, from_, to_;
};

}  // namespace cubafit::detail
