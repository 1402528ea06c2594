#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/solver/lane_problem.hpp"
#include "cubafit/solver/lanes/reweighing.hpp"

namespace cubafit::detail {

/// Evaluates a model in lanes and accumulates the normal equations tile by tile, without storing J.
class NormalEquations {
 public:
  NormalEquations(const LaneProblem& problem, LaneModel& model)
      : problem_(problem),
        weights_(problem.weights),
        model_(model),
        p_(problem.p),
        m_(model.n_outputs()),
        is_plain_(weights_.law.is_plain()),
        law_(weights_, model.tile()) {
    const bool dense = weights_.block > m_;
    capacity_ = dense ? problem.rows() : model.tile() * m_;
    if (p_ > kMostInRegisters || weights_.block > 0 || problem.is_rotated()) {
      staged_.resize((p_ + 1) * capacity_);
      spare_.resize(p_);
    }
  }

  void evaluate(const Pack* params, const Pack* data, unsigned live, Pack* system) {
    std::fill_n(system, system_size(p_), Pack(0.0));
    model_.load(params, live);
    Index waiting = 0;
    for (Index first = 0, n = model_.n_points(); first < n; first += model_.tile()) {
      const Index count = std::min(model_.tile(), n - first);
      model_.evaluate(first, count);
      if (!is_plain_) {
        for (int k = 0; k < m_; ++k)
          add_by_law(first * m_ + k, count, model_.results(k), data, system);
        continue;
      }
      if (staged_.empty()) {
        for (int k = 0; k < m_; ++k) {
          const Index row = first * m_ + k;
          add_directly(FixedRows{model_.results(k), data + row, &weights_.by_row[row], m_, count},
                       system);
        }
        continue;
      }
      stage(first, count, waiting);
      waiting += count * m_;
      if (weights_.block > m_ && first + count < n) continue;
      add_staged(waiting, data + (first + count) * m_ - waiting, system);
      waiting = 0;
    }
  }

 private:
  /// With more parameters the sums no longer fit in 32 registers, and rows are staged instead.
  static constexpr int kMostInRegisters = 5;

  /// One output over a tile, with the weights that were stated.
  struct FixedRows {
    /// Adds row i to the sums of one part of the lanes.
    template <int P>
    CUBAFIT_INLINE void add(Index i, int part, Vec* sums) const {
      const double weight = weights[i * stride];
      const Vec residual = data[i * stride].part[part] - weight * results[0][i].part[part];
      sums[0] += residual * residual;
      Vec slope[P];
#pragma GCC unroll 8
      for (int a = 0; a < P; ++a) {
        slope[a] = weight * results[1 + a][i].part[part];
        sums[1 + a] += slope[a] * residual;
#pragma GCC unroll 8
        for (int b = 0; b <= a; ++b) sums[1 + P + triangle(a) + b] += slope[a] * slope[b];
      }
    }

    const Pack* const* results;
    const Pack* data;
    const double* weights;
    Index stride, count;
  };

  /// The same, as a law has weighed it.
  struct ReweighedRows {
    template <int P>
    CUBAFIT_INLINE void add(Index i, int part, Vec* sums) const {
      Vec slope[P];
#pragma GCC unroll 8
      for (int a = 0; a < P; ++a) {
        slope[a] = results[1 + a][i].part[part];
        sums[1 + a] += slope[a] * scores[i].part[part];
        const Vec weighed = slope[a] * informations[i].part[part];
#pragma GCC unroll 8
        for (int b = 0; b <= a; ++b) sums[1 + P + triangle(a) + b] += weighed * slope[b];
      }
    }

    const Pack* const* results;
    const Pack *scores, *informations;
    Index count;
  };

  void add_by_law(Index row, Index count, const Pack* const* results, const Pack* data,
                  Pack* system) {
    system[0] += law_.weigh_rows(data, results[0], row, m_, count);
    if (staged_.empty()) {
      add_directly(ReweighedRows{results, law_.scores.data(), law_.informations.data(), count},
                   system);
      return;
    }
    for (Index i = 0; i < count; ++i) {
      const Pack weight = square_root(law_.informations[i]);
      column(0)[i] = select(weight > 0.0, law_.scores[i] * reciprocal(weight), 0.0);
      for (int slot = 1; slot <= p_; ++slot) column(slot)[i] = weight * results[slot][i];
    }
    add_slopes(column(0), count, system);
  }

  template <class Rows>
  void add_directly(const Rows& tile, Pack* system) const {
    switch (p_) {  // clang-format off
      case 1: add_in_registers<1>(tile, system); break;
      case 2: add_in_registers<2>(tile, system); break;
      case 3: add_in_registers<3>(tile, system); break;
      case 4: add_in_registers<4>(tile, system); break;
      default: add_in_registers<kMostInRegisters>(tile, system);
    }  // clang-format on
  }

  template <int P, class Rows>
  static void add_in_registers(const Rows& tile, Pack* system) {
    constexpr int kSums = system_size(P);
    for (int part = 0; part < kParts; ++part) {
      Vec sums[kSums];
#pragma GCC unroll 32
      for (int s = 0; s < kSums; ++s) sums[s] = system[s].part[part];
      for (Index i = 0; i < tile.count; ++i) tile.template add<P>(i, part, sums);
#pragma GCC unroll 32
      for (int s = 0; s < kSums; ++s) system[s].part[part] = sums[s];
    }
  }

  /// Column 0 holds the weighted values, and column 1 + j the derivatives in parameter j.
  Pack* column(int slot) { return &staged_[slot * capacity_]; }

  void stage(Index first, Index count, Index offset) {
    for (int k = 0; k < m_; ++k) {
      const double* weight = &weights_.by_row[first * m_ + k];
      for (int slot = 0; slot <= p_; ++slot) {
        const Pack* source = model_.results(k)[slot];
        Pack* target = column(slot) + offset + k;
        for (Index i = 0; i < count; ++i) target[i * m_] = weight[i * m_] * source[i];
      }
    }
  }

  void add_staged(Index rows, const Pack* data, Pack* system) {
    for (int slot = 0; weights_.block > 0 && slot <= p_; ++slot) {
      for (Index start = 0; start < rows; start += weights_.block)
        decorrelate(column(slot) + start);
    }
    Pack* residuals = column(0);
    for (Index row = 0; row < rows; ++row) residuals[row] = data[row] - residuals[row];
    add_products(residuals, 0, 1, rows, system);
    add_slopes(residuals, rows, system);
  }

  void add_slopes(const Pack* residuals, Index rows, Pack* system) {
    for (Index row = 0; problem_.is_rotated() && row < rows; ++row) rotate(row);
    add_products(residuals, 1, p_, rows, system + 1);
    for (int a = 0; a < p_; ++a)
      add_products(column(1 + a), 1, a + 1, rows, system + 1 + p_ + triangle(a));
  }

  /// Adds the products of `left` with `count` columns, three at a time to share its loads.
  void add_products(const Pack* left, int slot, int count, Index rows, Pack* sums) {
    for (; count >= 3; count -= 3, slot += 3, sums += 3)
      add_products<3>(left, column(slot), rows, sums);
    if (count == 2) add_products<2>(left, column(slot), rows, sums);
    if (count == 1) add_products<1>(left, column(slot), rows, sums);
  }

  template <int Count>
  CUBAFIT_INLINE void add_products(const Pack* left, const Pack* right, Index rows,
                                   Pack* sums) const {
    Pack local[Count];
#pragma GCC unroll 4
    for (int c = 0; c < Count; ++c) local[c] = sums[c];
    for (Index row = 0; row < rows; ++row) {
#pragma GCC unroll 4
      for (int c = 0; c < Count; ++c) local[c] += left[row] * right[c * capacity_ + row];
    }
#pragma GCC unroll 4
    for (int c = 0; c < Count; ++c) sums[c] = local[c];
  }

  void decorrelate(Pack* block) const {
    const double* factor = weights_.correlation.data();
    for (Index i = 0; i < weights_.block; ++i) {
      Pack rest = block[i];
      for (Index j = 0; j < i; ++j) rest -= *factor++ * block[j];
      block[i] = rest * *factor++;
    }
  }

  void rotate(Index row) {
    for (int a = 0; a < p_; ++a) spare_[a] = column(1 + a)[row];
    for (int b = 0; b < p_; ++b) {
      Pack sum = 0.0;
      for (int a = 0; a < p_; ++a) sum += problem_.rotation[b * p_ + a] * spare_[a];
      column(1 + b)[row] = sum;
    }
  }

  const LaneProblem& problem_;
  const LaneWeights& weights_;
  LaneModel& model_;
  int p_, m_;
  bool is_plain_;
  Reweighing law_;
  Index capacity_;
  std::vector<Pack> staged_, spare_;
};

}  // namespace cubafit::detail
