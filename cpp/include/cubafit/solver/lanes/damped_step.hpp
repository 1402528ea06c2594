#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/solver/lane_problem.hpp"

namespace cubafit::detail {

/// Solves (JᵀJ + λ·D)·step = Jᵀr in each lane, by LDLᵀ. A parameter that a bound holds gets an
/// infinite pivot, which takes it out of the system.
class DampedStep {
 public:
  explicit DampedStep(const LaneProblem& problem)
      : step(problem.p),
        problem_(problem),
        p_(problem.p),
        envelope_(problem.envelope()),
        bounded_(problem.bounded && !problem.is_rotated()),
        factor_(envelope_.size()),
        row_(p_),
        open_(p_, 1.0) {}

  void solve(const Pack* system, const Pack* scale, const Pack& damping, const Pack* from) {
    const Pack* downhill = system + 1;
    for (int j = 0; bounded_ && j < p_; ++j) {
      open_[j] = select(pushes_out(j, from[j], downhill[j]), 0.0, 1.0);
    }
    do {
      factorise(downhill + p_, scale, damping);
      substitute(downhill, step.data());
    } while (bounded_ && close_more(from));
    Pack along = 0.0, length = 0.0;
    for (int j = 0; j < p_; ++j) {
      along += step[j] * downhill[j];
      length += step[j] * step[j] * scale[j];
    }
    slope_ = along;
    decrease = along + damping * length;
  }

  /// Applies the inverse of the last matrix to another vector.
  void substitute(const Pack* right, Pack* result) const {
    for (int a = 0; a < p_; ++a) {
      const Pack* lower = &factor_[envelope_.row(a)];
      Pack rest = right[a];
      for (int b = envelope_.first(a); b < a; ++b) rest -= lower[b] * result[b];
      result[a] = rest;
    }
    for (int a = 0; a < p_; ++a) result[a] = result[a] * factor_[envelope_.row(a) + a];
    for (int a = p_ - 1; a > 0; --a) {
      const Pack *lower = &factor_[envelope_.row(a)], known = result[a];
      for (int b = envelope_.first(a); b < a; ++b) result[b] -= lower[b] * known;
    }
  }

  /// Moves the step by −amount · direction, which lowers the predicted decrease by `loss`.
  void shift(const Pack& amount, const Pack* direction, const Pack& loss) {
    for (int j = 0; j < p_; ++j) step[j] -= amount * direction[j];
    slope_ -= loss;
    decrease -= loss;
  }

  /// Follows the step as far as the first bound, and returns the decrease predicted for that part.
  Pack advance(const Pack* from, Pack* to) const {
    if (!bounded_) {
      for (int j = 0; j < p_; ++j) to[j] = from[j] + step[j];
      return decrease;
    }
    Pack share = 1.0;
    for (int j = 0; j < p_; ++j) {
      const Pack room = select(step[j] > 0.0, problem_.upper[j], problem_.lower[j]) - from[j];
      const Pack allowed = room * reciprocal(step[j]) * kOntoBound;
      share = select((allowed >= 0.0) & (allowed < share), allowed, share);
    }
    for (int j = 0; j < p_; ++j) {
      to[j] = smaller(larger(from[j] + share * step[j], problem_.lower[j]), problem_.upper[j]);
    }
    return share * (2.0 * slope_ - share * (2.0 * slope_ - decrease));
  }

  /// The most that any one parameter could lower the sum of squares, for the last system.
  [[nodiscard]] Pack steepest(const Pack* system, const Pack* scale) const {
    Pack most = 0.0;
    for (int j = 0; j < p_; ++j) {
      most = larger(most, open_[j] * system[1 + j] * system[1 + j] * reciprocal(scale[j]));
    }
    return most;
  }

  std::vector<Pack> step;
  /// The fall of the sum of squares that the linear model predicts for the whole step.
  Pack decrease{};
  /// The damping's largest share of a pivot.
  Pack restraint{};

 private:
  /// Of JᵀJ, relative to its diagonal. A pivot below it means nothing.
  static constexpr double kRounding = 1e-15;

  [[nodiscard]] PackFlags pushes_out(int j, const Pack& at, const Pack& direction) const {
    return ((at <= problem_.lower[j]) & (direction < 0.0)) |
           ((at >= problem_.upper[j]) & (direction > 0.0));
  }

  bool close_more(const Pack* from) {
    bool closed = false;
    for (int j = 0; j < p_; ++j) {
      const PackFlags out = pushes_out(j, from[j], step[j]) & (open_[j] > 0.0);
      open_[j] = select(out, 0.0, open_[j]);
      closed = closed || any(out);
    }
    return closed;
  }

  void factorise(const Pack* normal, const Pack* scale, const Pack& damping) {
    Pack most = 0.0;
    for (int a = 0; a < p_; ++a) {
      const int first = envelope_.first(a), row = envelope_.row(a);
      Pack* lower = &factor_[row];
      const Pack diagonal = normal[row + a];
      const Pack added = damping * scale[a] + kRounding * diagonal;
      Pack pivot = diagonal;
      for (int b = first; b < a; ++b) {
        const Pack* earlier = &factor_[envelope_.row(b)];
        Pack rest = normal[row + b];
        for (int c = std::max(first, envelope_.first(b)); c < b; ++c) rest -= row_[c] * earlier[c];
        row_[b] = rest;
        lower[b] = rest * earlier[b];
        pivot -= rest * lower[b];
      }
      lower[a] = open_[a] * reciprocal(larger(pivot + added, added));
      most = larger(most, added * lower[a]);
    }
    restraint = most;
  }

  const LaneProblem& problem_;
  int p_;
  Envelope envelope_;
  bool bounded_;
  std::vector<Pack> factor_;  // L below the diagonal, and 1 / pivot on it
  std::vector<Pack> row_, open_;
  Pack slope_{};
};

}  // namespace cubafit::detail
