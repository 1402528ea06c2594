#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/many/examination.hpp"
#include "cubafit/solver/lanes/damped_step.hpp"
#include "cubafit/solver/lanes/normal_equations.hpp"

namespace cubafit::detail {

/// For lanes with weights of their own.
class Examiner {
 public:
  Examiner(const LaneProblem& problem, LaneModel& model)
      : problem_(problem),
        unbounded_(without_bounds(problem)),
        envelope_(problem.p),
        p_(problem.p),
        rows_(problem.rows()),
        m_(model.n_outputs()),
        equations_(problem, model),
        law_(problem.weights, rows_),
        step_(problem),
        inverse_(unbounded_),
        system_(envelope_.system_size()),
        scale_(p_, 1.0),
        unit_(p_),
        values_(rows_),
        residuals_(rows_),
        weights_(rows_) {}

  void run(const Examination& task) {
    for (Index group = 0; group < task.groups; ++group) {
      const Pack *data = task.data + group * problem_.width(), *params = task.params + group * p_;
      Pack* found = task.findings + group * (Examination::kInverse + triangle(p_));
      const unsigned live = to_bitset(are_finite(params[0]));
      if (live == 0) continue;
      equations_.evaluate(params, data, live, system_.data(), values_.data());
      found[Examination::kCost] = system_[0];
      invert(params, found);
      whiten(data, found);
      add_up(found);
      correlate(task.orders, found);
    }
  }

 private:
  static LaneProblem without_bounds(const LaneProblem& problem) {
    LaneProblem other;
    other.p = problem.p;
    return other;
  }

  void invert(const Pack* params, Pack* found) {
    inverse_.solve(system_.data(), scale_.data(), 0.0, params);
    if (problem_.bounded) step_.solve(system_.data(), scale_.data(), 0.0, params);
    found[Examination::kDecrease] = (problem_.bounded ? step_ : inverse_).decrease;
    Pack inflation = 0.0;
    for (int a = 0; a < p_; ++a) {
      for (int b = 0; b < p_; ++b) unit_[b] = a == b ? 1.0 : 0.0;
      inverse_.substitute(unit_.data(), unit_.data());
      std::copy_n(unit_.begin(), a + 1, found + Examination::kInverse + triangle(a));
      const Pack own = unit_[a] * system_[envelope_.diagonal(a)];
      inflation = larger(inflation, select(own > 0.0, own, kInfinity));
    }
    found[Examination::kInflation] = inflation;
  }

  void whiten(const Pack* data, Pack* found) {
    const Pack* own = data + rows_;
    Pack heaviest = 0.0;
    const bool is_plain = problem_.weights.law.is_plain();
    if (!is_plain) law_.weigh_rows(data, values_.data(), 0, 1, rows_);
    for (Index row = 0; row < rows_; ++row) {
      const PackFlags present = own[row] > 0.0;
      values_[row] = select(present, values_[row], 0.0);
      if (is_plain) {
        weights_[row] = own[row];
        residuals_[row] = data[row] - own[row] * values_[row];
        continue;
      }
      const Pack information = select(present, law_.informations[row], 0.0);
      const Pack root = square_root(information);
      heaviest = larger(heaviest, information);
      weights_[row] = own[row] * root;
      residuals_[row] = select(present, own[row] * law_.scores[row] * reciprocal(root), 0.0);
    }
    found[Examination::kHeaviest] = heaviest;
  }

  void add_up(Pack* found) const {
    Pack squares = 0.0, size = 0.0, variation = 0.0;
    for (Index k = 0; k < m_; ++k) {
      Pack sum = 0.0, total = 0.0;
      for (Index row = k; row < rows_; row += m_) {
        const Pack fitted = weights_[row] * values_[row];
        squares += residuals_[row] * residuals_[row];
        size += fitted * fitted;
        sum += weights_[row] * (fitted + residuals_[row]);
        total += weights_[row] * weights_[row];
      }
      const Pack mean = select(total > 0.0, sum * reciprocal(total), 0.0);
      for (Index row = k; row < rows_; row += m_) {
        const Pack apart = weights_[row] * (values_[row] - mean) + residuals_[row];
        variation += apart * apart;
      }
    }
    found[Examination::kSquares] = squares;
    found[Examination::kSize] = size;
    found[Examination::kVariation] = variation;
  }

  void correlate(const std::vector<std::vector<Index>>& orders, Pack* found) const {
    const Pack share = reciprocal(found[Examination::kSquares]);
    Pack correlation = -1.0, alternation = 0.0;
    for (const std::vector<Index>& order : orders) {
      Pack next = 0.0, second = 0.0;
      for (Index k = 0; k < m_; ++k) {
        Pack last = 0.0, earlier = 0.0;
        for (const Index i : order) {
          const Pack& residual = residuals_[i * m_ + k];
          const PackFlags present = weights_[i * m_ + k] > 0.0;
          next += residual * last;
          second += residual * earlier;
          earlier = select(present, last, earlier);
          last = select(present, residual, last);
        }
      }
      correlation = larger(correlation, next * share);
      alternation = larger(alternation, -smaller(next, second) * share);
    }
    found[Examination::kCorrelation] = correlation;
    found[Examination::kAlternation] = alternation;
  }

  const LaneProblem& problem_;
  LaneProblem unbounded_;
  Envelope envelope_;
  int p_;
  Index rows_, m_;
  NormalEquations equations_;
  Reweighing law_;
  /// Standard errors ignore the bounds.
  DampedStep step_, inverse_;
  std::vector<Pack> system_, scale_, unit_, values_, residuals_, weights_;
};

inline void examine(const LaneProblem& problem, LaneModel& model, const Examination& task) {
  Examiner(problem, model).run(task);
}

}  // namespace cubafit::detail
