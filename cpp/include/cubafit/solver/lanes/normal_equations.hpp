#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/solver/lane_problem.hpp"
#include "cubafit/solver/lanes/reweighing.hpp"

namespace cubafit::detail {

/// Evaluates a model in lanes and accumulates the normal equations tile by tile, without storing J.
class NormalEquations {
 public:
  NormalEquations(const LaneProblem& problem, LaneModel& model, LaneModel* pull = nullptr)
      : problem_(problem),
        weights_(problem.weights),
        envelope_(problem.envelope()),
        model_(model),
        pull_(pull),
        m_(model.n_outputs()),
        is_plain_(weights_.law.is_plain()),
        law_(weights_, model.tile()) {
    const bool dense = weights_.block > m_;
    p_ = dense ? problem.p : model.n_slopes();
    if (!dense && model.places(0) != nullptr) part_.resize(Envelope(p_).system_size());
    capacity_ = dense ? problem.rows() : model.tile() * m_;
    if (p_ > kMostInRegisters || weights_.block > 0 || problem.is_rotated()) {
      staged_.resize((p_ + 1) * capacity_);
      spare_.resize(p_);
    }
  }

  /// `values`, if not null, gets those of the model.
  void evaluate(const Pack* params, const Pack* data, unsigned live, Pack* system,
                Pack* values = nullptr) {
    std::fill_n(system, envelope_.system_size(), Pack(0.0));
    evaluations += __builtin_popcount(live);
    ++sweeps;
    own_ = problem_.own.weights ? data + problem_.rows() : nullptr;
    if (problem_.own.inputs > 0) model_.own_points = data + problem_.points_at();
    model_.load(params, live);
    for (Index first = 0, count = 0, n = model_.n_points(); first < n; first += count) {
      count = std::min(model_.tile(), n - first);
      if (part_.empty()) {
        add_tile(first, count, data, system);
      } else {
        count = add_group(first, count, data, system);
      }
      for (Index row = 0; values != nullptr && row < count * m_; ++row)
        values[first * m_ + row] = model_.results(static_cast<int>(row % m_))[0][row / m_];
    }
    if (pull_ != nullptr) add_pull(params, data + problem_.pull_at(), live, system);
  }

  /// As in LaneSink.
  Index evaluations = 0, sweeps = 0;

 private:
  /// With more parameters the sums no longer fit in 32 registers, and rows are staged instead.
  static constexpr int kMostInRegisters = 5;

  CUBAFIT_INLINE void add_tile(Index first, Index count, const Pack* data, Pack* system) {
    model_.evaluate(first, count);
    if (is_plain_ && !staged_.empty()) {
      // Rows that are all correlated wait for the last.
      const bool waits = weights_.block > m_;
      stage(first, count, waits ? first * m_ : 0);
      if (!waits) add_staged(count * m_, data + first * m_, system);
      if (waits && first + count == model_.n_points()) add_staged(problem_.rows(), data, system);
      return;
    }
    for (int k = 0; k < m_; ++k) {
      const Index row = first * m_ + k;
      const Pack* const* results = model_.results(k);
      if (!is_plain_) {
        add_by_law(row, count, results, data, system);
      } else if (own_ != nullptr) {
        add_directly(FixedRows<Pack>{results, data + row, own_ + row, m_, count}, system);
      } else {
        add_directly(FixedRows<double>{results, data + row, &weights_.by_row[row], m_, count},
                     system);
      }
    }
  }

  /// Of a joint model, the next points that have the same parameters. Returns their number.
  [[gnu::noinline]] Index add_group(Index first, Index most, const Pack* data, Pack* system) {
    const int* places = model_.places(first);
    Index count = 1;
    while (count < most && model_.places(first + count) == places) ++count;
    std::fill(part_.begin(), part_.end(), Pack(0.0));
    add_tile(first, count, data, part_.data());
    system[0] += part_[0];
    for (int a = 0, s = 1 + p_; a < p_; s += ++a) {
      if (places[a] < 0) continue;
      system[1 + places[a]] += part_[1 + a];
      for (int b = 0; b <= a; ++b) {
        const auto [low, high] = std::minmax(places[a], places[b]);
        if (low >= 0) system[envelope_.at(high, low)] += part_[s + b];
      }
    }
    return count;
  }

  [[gnu::noinline]] void add_pull(const Pack* params, const Pack* own, unsigned live,
                                  Pack* system) const {
    pull_->own_points = own + 2;
    pull_->load(params, live);
    pull_->evaluate(0, 1);
    const Pack* const* results = pull_->results(0);
    const Pack precision = own[0] * own[0], residual = own[1] - *results[0];
    system[0] += precision * residual * residual;
    for (int a = 0; a < problem_.p; ++a) {
      const Pack weighed = precision * *results[1 + a];
      system[1 + a] += weighed * residual;
      for (int b = envelope_.first(a); b <= a; ++b)
        system[envelope_.at(a, b)] += weighed * *results[1 + b];
    }
  }

  CUBAFIT_INLINE static double part_of(double weight, int /*part*/) { return weight; }
  CUBAFIT_INLINE static Vec part_of(const Pack& weight, int part) { return weight.part[part]; }

  /// One output over a tile, with the weights that were stated: for all lanes, or for each.
  template <class Weight>
  struct FixedRows {
    /// Adds row i to the sums of one part of the lanes.
    template <int P>
    CUBAFIT_INLINE void add(Index i, int part, Vec* sums) const {
      const auto weight = part_of(weights[i * stride], part);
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
    const Weight* weights;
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
    system[0] += law_.weigh_rows(data, results[0], row, m_, count, own_);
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
    constexpr int kSums = 1 + P + triangle(P);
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
    if (part_.empty() && model_.places(0) != nullptr) {
      stage_at_places(first, count, offset);
    } else if (own_ != nullptr) {
      stage_by(own_ + first * m_, count, offset);
    } else {
      stage_by(&weights_.by_row[first * m_], count, offset);
    }
  }

  template <class Weight>
  void stage_by(const Weight* weights, Index count, Index offset) {
    for (int k = 0; k < m_; ++k) {
      for (int slot = 0; slot <= p_; ++slot) {
        const Pack* source = model_.results(k)[slot];
        Pack* target = column(slot) + offset + k;
        for (Index i = 0; i < count; ++i) target[i * m_] = weights[i * m_ + k] * source[i];
      }
    }
  }

  /// Correlated points mix the groups of a joint model.
  [[gnu::cold]] void stage_at_places(Index first, Index count, Index offset) {
    for (int slot = 1; slot <= p_; ++slot) std::fill_n(column(slot) + offset, count * m_, 0.0);
    for (Index row = 0; row < count * m_; ++row) {
      const Pack* const* results = model_.results(static_cast<int>(row % m_));
      const int* places = model_.places(first + row / m_);
      const double weight = weights_.by_row[first * m_ + row];
      column(0)[offset + row] = weight * results[0][row / m_];
      for (int a = 0; a < model_.n_slopes(); ++a) {
        if (places[a] >= 0) column(1 + places[a])[offset + row] = weight * results[1 + a][row / m_];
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
  Envelope envelope_;
  LaneModel& model_;
  LaneModel* pull_;
  /// The slopes in a row, and the outputs.
  int p_, m_;
  bool is_plain_;
  Reweighing law_;
  Index capacity_;
  const Pack* own_ = nullptr;
  std::vector<Pack> staged_, spare_;
  /// The system of one group of a joint model.
  std::vector<Pack> part_;
};

}  // namespace cubafit::detail
