#pragma once

// A band costs too much to be computed at every step for every reading. But its distance from the
// curve is smooth, and so is interpolated, panel by panel.

#include <algorithm>
#include <cmath>

#include "cubafit/inversion/axis.hpp"

namespace cubafit::detail {

class Panel {
 public:
  static constexpr Index kNodes = 9;

  /// Chebyshev's extreme points from a to b, on a logarithmic scale where that suits them.
  static Vector nodes(double a, double b) {
    Vector x = generate(kNodes, [&](Index i) {
      const double share = (1 - std::cos(math::kPi * static_cast<double>(i) / (kNodes - 1))) / 2;
      return is_geometric(a, b) ? a * std::pow(b / a, share) : a + share * (b - a);
    });
    x[kNodes - 1] = b;
    return x;
  }

  /// For a < b.
  Panel(const InputAxis& axis, double a, double b) : x(nodes(a, b)), band(axis.band(x)) {
    // Half the nodes must give the others within this share of the band's width. All of them then
    // have about its square. Limits that come from fits, samples or counts are rougher than that.
    constexpr double kOfLinear = 3e-4, kOfMoments = 3e-3, kOfCounts = 6e-3, kOfRough = 2e-2;
    constexpr double kOfWidest = 0.05, kRounding = 1e-10;
    const bool counts = axis.request().experiment.observations.law.counts() &&
                        axis.wanted().kind == BandKind::prediction;
    const double share = counts                             ? kOfCounts
                         : entry_of(band.method).bands_only ? kOfRough
                         : band.method == Method::linear    ? kOfLinear
                                                            : kOfMoments;
    is_rough = counts || entry_of(band.method).bands_only;
    const auto value = band.value.as<Vector>();
    const Vector width = band.upper.as<Vector>() - band.lower.as<Vector>();
    is_smooth = width.allFinite() && value.allFinite();
    for (Index i = 1; i < kNodes && is_smooth; i += 2) {
      const double allowed =
          share * std::max(width[i], kOfWidest * width.maxCoeff()) + kRounding * std::abs(value[i]);
      for (const int side : {-1, 1}) {
        const auto offsets = [&](Index k) { return offset(k, side); };
        is_smooth = is_smooth && std::abs(through(offsets, x[i], 2) - offset(i, side)) <= allowed;
      }
    }
  }

  /// Whether its nodes show every turn of the curve.
  [[nodiscard]] bool follows_curve() const {
    constexpr double kOfRise = 0.05, kOfWidth = 1e-2;
    const auto value = band.value.as<Vector>();
    for (Index i = 1; i < kNodes; i += 2) {
      const double miss = std::abs(through([&](Index k) { return value[k]; }, x[i], 2) - value[i]);
      if (miss > kOfRise * (value.maxCoeff() - value.minCoeff()) +
                     kOfWidth * (band.upper[i] - band.lower[i]))
        return false;
    }
    return true;
  }

  /// From the curve to its lower (−1) or upper (1) limit.
  [[nodiscard]] double offset(Index node, int side) const {
    return (side < 0 ? band.lower : band.upper)[node] - band.value[node];
  }

  [[nodiscard]] double offset_at(double place, int side) const {
    if (is_smooth) return through([&](Index k) { return offset(k, side); }, place, 1);
    const Index next =
        std::clamp<Index>(std::upper_bound(x.begin(), x.end(), place) - x.begin(), 1, kNodes - 1);
    const double share = (place - x[next - 1]) / (x[next] - x[next - 1]);
    return (1 - share) * offset(next - 1, side) + share * offset(next, side);
  }

  Vector x;
  BandTable band;
  /// Otherwise its offsets are joined by straight lines.
  bool is_smooth = false;
  bool is_rough = false;

 private:
  static bool is_geometric(double a, double b) {
    constexpr double kWide = 1.5;
    return a != 0 && b != 0 && std::max(a / b, b / a) > kWide;
  }

  /// The barycentric formula, on every `stride`-th node.
  template <class Values>
  [[nodiscard]] double through(const Values& values, double place, Index stride) const {
    const bool geometric = is_geometric(x[0], x[kNodes - 1]);
    double sum = 0, total = 0;
    for (Index i = 0; i < kNodes; i += stride) {
      const double distance = geometric ? std::log(place / x[i]) : place - x[i];
      if (distance == 0) return values(i);
      const double weight =
          (i / stride % 2 == 0 ? 1 : -1) * (i == 0 || i == kNodes - 1 ? 0.5 : 1) / distance;
      sum += weight * values(i);
      total += weight;
    }
    return sum / total;
  }
};

}  // namespace cubafit::detail
