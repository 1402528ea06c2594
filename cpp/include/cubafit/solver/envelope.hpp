#pragma once

#include <utility>
#include <vector>

namespace cubafit::detail {

/// The part of a symmetric matrix that is stored: each row from its first entry that may not be 0,
/// up to the diagonal. LDLᵀ fills nothing outside it. With the parameters of one group after
/// another and then those that they share, it grows with the groups and not with their square.
class Envelope {
 public:
  /// The whole lower triangle.
  explicit Envelope(int p) : Envelope(std::vector<int>(p)) {}
  explicit Envelope(std::vector<int> firsts) : firsts_(std::move(firsts)), rows_(firsts_.size()) {
    for (int a = 0; a < p(); ++a) {
      rows_[a] = size_ - firsts_[a];
      size_ += a + 1 - firsts_[a];
    }
  }

  [[nodiscard]] int p() const { return static_cast<int>(firsts_.size()); }
  [[nodiscard]] int first(int a) const { return firsts_[a]; }
  /// The entry (a, b) is at row(a) + b.
  [[nodiscard]] int row(int a) const { return rows_[a]; }
  [[nodiscard]] int size() const { return size_; }

  /// Packs in a system of normal equations: the sum of squares, then Jᵀr, then JᵀJ.
  [[nodiscard]] int system_size() const { return 1 + p() + size_; }
  /// Where a system has the entry (a, b) of JᵀJ, for b ≤ a.
  [[nodiscard]] int at(int a, int b) const { return 1 + p() + rows_[a] + b; }
  [[nodiscard]] int diagonal(int j) const { return at(j, j); }

 private:
  std::vector<int> firsts_, rows_;
  int size_ = 0;
};

}  // namespace cubafit::detail
