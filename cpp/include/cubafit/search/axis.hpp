#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// The distinct finite values of one input, in order. They set the scales of positions, widths and
/// rates.
struct Axis {
  explicit Axis(const Vector& input) {
    for (const double value : input) {
      if (std::isfinite(value)) values.push_back(value);
    }
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
    std::vector<double> gaps;
    for (std::size_t i = 1; i < values.size(); ++i) gaps.push_back(values[i] - values[i - 1]);
    if (gaps.empty()) return;
    const auto middle = gaps.begin() + static_cast<Index>(gaps.size() / 2);
    std::nth_element(gaps.begin(), middle, gaps.end());
    spacing = *middle;
    most_gap = *std::max_element(middle, gaps.end());
    least_gap = *std::min_element(gaps.begin(), middle + 1);
    for (const double value : values) {
      if (value != 0) smallest = std::min(smallest, std::abs(value));
    }
  }

  [[nodiscard]] bool varies() const { return spacing > 0; }
  [[nodiscard]] Index size() const { return static_cast<Index>(values.size()); }
  [[nodiscard]] double low() const { return values.front(); }
  [[nodiscard]] double high() const { return values.back(); }
  [[nodiscard]] double span() const { return high() - low(); }
  [[nodiscard]] double largest() const { return std::max(-low(), high()); }
  [[nodiscard]] bool holds(double value) const { return low() <= value && value <= high(); }

  /// The value a `share` of the way through the list, continued past its ends.
  [[nodiscard]] double quantile(double share) const {
    const double place = share * static_cast<double>(size() - 1);
    const auto i = std::clamp<Index>(static_cast<Index>(std::floor(place)), 0, size() - 2);
    return values[i] + (place - static_cast<double>(i)) * (values[i + 1] - values[i]);
  }

  std::vector<double> values;
  /// The median gap and the extreme ones, and the smallest size other than 0.
  double spacing = 0, least_gap = 0, most_gap = 0, smallest = kInfinity;
};

/// Each axis takes a share of the draws: so many of the user's inputs, and so many in all.
inline constexpr std::size_t kMostGivenAxes = 4, kMostAxes = 8;

/// An axis for each row that varies and does not repeat the range of an earlier one.
inline void add_axes(const Matrix& inputs, std::size_t most, std::vector<Axis>& axes) {
  for (Index k = 0; k < inputs.rows() && axes.size() < most; ++k) {
    Axis axis(inputs.row(k));
    const auto repeats = [&](const Axis& other) {
      return other.span() == axis.span() && other.largest() == axis.largest();
    };
    if (axis.varies() && std::none_of(axes.begin(), axes.end(), repeats))
      axes.push_back(std::move(axis));
  }
}

}  // namespace cubafit::detail
