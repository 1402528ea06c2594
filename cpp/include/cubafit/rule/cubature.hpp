#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "cubafit/simd/pack.hpp"
#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// The points of a rule, before its stretch.
class Points {
 public:
  Points() = default;
  Points(const Points&) = delete;
  Points& operator=(const Points&) = delete;
  virtual ~Points() = default;

  /// One pack for each coordinate, with the points from `first` (a multiple of kLanes) on. Lanes
  /// past `count` hold finite numbers.
  virtual void fill(Index first, int count, Pack* coordinates) = 0;
};

/// A rule with a formula for each point. The first is the centre.
class Cubature : public Points {
 public:
  [[nodiscard]] virtual Index size() const = 0;
  /// It integrates every polynomial up to this degree.
  [[nodiscard]] virtual int degree() const = 0;
  [[nodiscard]] virtual double weight(Index i) const = 0;

  void fill(Index first, int count, Pack* coordinates) final {
    for (Index k = 0; k < n_; ++k) coordinates[k] = 0.0;
    for (int lane = first == 0 ? 1 : 0; lane < count; ++lane) {
      place(first + lane - 1, coordinates, lane);
    }
  }

 protected:
  explicit Cubature(Index dimension) : n_(dimension) {}

  /// Writes the non-zero coordinates of point `i` after the centre.
  virtual void place(Index i, Pack* coordinates, int lane) const = 0;

  static double alternating(Index i) { return i % 2 == 0 ? 1 : -1; }

  /// The pairs (low, high) with low < high, in the order (0, 1), (0, 2), (1, 2), (0, 3) …
  static std::pair<Index, Index> pair_at(Index i) {
    const auto high = static_cast<Index>((1 + std::sqrt(static_cast<double>(1 + 8 * i))) / 2);
    return {i - high * (high - 1) / 2, high};
  }

  [[nodiscard]] double n() const { return static_cast<double>(n_); }

  Index n_;
};

}  // namespace cubafit::detail
