#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "cubafit/model/equations/body.hpp"
#include "cubafit/simd/complex_pack.hpp"

namespace cubafit::detail {

CUBAFIT_INLINE void subtract_product(Pack& from, const Pack& a, const Pack& b) { from -= a * b; }
CUBAFIT_INLINE void subtract_product(ComplexPack& from, const ComplexPack& a,
                                     const ComplexPack& b) {
  from.re = from.re - a.re * b.re + a.im * b.im;
  from.im = from.im - a.re * b.im - a.im * b.re;
}

/// For each row of a matrix of up to 64 columns, a bit for each entry that may not be zero.
using Pattern = std::vector<std::uint64_t>;

template <class Action>
CUBAFIT_INLINE void for_each_bit(std::uint64_t bits, const Action& action) {
  for (; bits != 0; bits &= bits - 1) action(__builtin_ctzll(bits));
}

/// Gaussian elimination with another matrix in each lane. It skips the entries that are zero in all
/// of them, as most are in a network of reactions. A singular matrix gives infinities or NaN.
template <class Number>
class Lu {
 public:
  explicit Lu(int n) : n_(n), entries_(n * n) {}

  /// Gives the matrix that is then to be filled, within `pattern` and on the diagonal.
  void clear(const Pattern& pattern) {
    pattern_ = pattern;
    for (int i = 0; i < n_; ++i) pattern_[i] |= bit(i);
    swaps_.clear();
  }
  Number& operator()(int row, int column) { return entries_[row * n_ + column]; }

  void factor(const PackFlags& live) {
    for (int k = 0; k < n_; ++k) {
      choose_pivot(k, live);
      const Number inverse = (*this)(k, k) = reciprocal((*this)(k, k));
      const std::uint64_t right = pattern_[k] & beyond(k);
      for (int i = k + 1; i < n_; ++i) {
        if ((pattern_[i] & bit(k)) == 0) continue;
        widen(i, right);
        const Number factor = (*this)(i, k) = (*this)(i, k) * inverse;
        for_each_bit(right, [&](int j) { subtract_product((*this)(i, j), factor, (*this)(k, j)); });
      }
    }
  }

  /// Overwrites the n numbers of a right-hand side.
  [[gnu::flatten]] void solve(Number* x) const {
    for (const Swap& swap : swaps_) exchange(swap.lanes, x[swap.row], x[swap.other]);
    const auto reduced = [&](int i, std::uint64_t columns) {
      Number sum = x[i];
      const Number* row = &entries_[i * n_];
      for (std::uint64_t bits = pattern_[i] & columns; bits != 0; bits &= bits - 1)
        subtract_product(sum, row[__builtin_ctzll(bits)], x[__builtin_ctzll(bits)]);
      return sum;
    };
    for (int i = 1; i < n_; ++i) x[i] = reduced(i, bit(i) - 1);
    for (int i = n_; i-- > 0;) x[i] = reduced(i, beyond(i)) * entries_[i * n_ + i];
  }

 private:
  struct Swap {
    PackFlags lanes;
    int row, other;
  };

  static std::uint64_t bit(int k) { return std::uint64_t{1} << k; }
  static std::uint64_t beyond(int k) { return ~(bit(k) | (bit(k) - 1)); }

  CUBAFIT_INLINE static void exchange(const PackFlags& lanes, Number& a, Number& b) {
    const Number was = a;
    a = select(lanes, b, a);
    b = select(lanes, was, b);
  }

  void widen(int row, std::uint64_t columns) {
    for_each_bit(columns & ~pattern_[row], [&](int j) { (*this)(row, j) = Number{}; });
    pattern_[row] |= columns;
  }

  /// The diagonal stays unless it is far smaller than an entry below it, because a swap costs all
  /// lanes their zeros.
  void choose_pivot(int k, const PackFlags& live) {
    constexpr double kFarSmaller = 1e-3;
    for (int i = k + 1; i < n_; ++i) {
      if ((pattern_[i] & bit(k)) == 0) continue;
      const PackFlags lanes =
          live & (magnitude((*this)(k, k)) < kFarSmaller * magnitude((*this)(i, k)));
      if (!any(lanes)) continue;
      widen(i, pattern_[k]);
      widen(k, pattern_[i]);
      for_each_bit(pattern_[k], [&](int j) { exchange(lanes, (*this)(k, j), (*this)(i, j)); });
      swaps_.push_back({lanes, k, i});
    }
  }

  int n_;
  std::vector<Number> entries_;
  Pattern pattern_;
  std::vector<Swap> swaps_;
};

/// The entries of a square matrix that are not zero by construction, row by row.
struct Jacobian {
  /// Calls take(row, column, entry).
  template <class Take>
  void for_each(const Take& take) const {
    Index next = first;
    for (int i = 0; i < static_cast<int>(pattern.size()); ++i)
      for_each_bit(pattern[i], [&](int j) { take(i, j, (*body)[next++]); });
  }

  Body* body;
  /// Where they start among its results.
  Index first;
  const Pattern& pattern;
};

}  // namespace cubafit::detail
