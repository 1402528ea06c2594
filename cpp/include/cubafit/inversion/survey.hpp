#pragma once

// The curve and its band along one input: over the data, and outwards on demand. Where its panels
// lie depends on the fit alone, so no reading changes the result for another.

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/inversion/panel.hpp"

namespace cubafit::detail {

struct Station {
  [[nodiscard]] double x() const { return panel->x[node]; }
  [[nodiscard]] double value() const { return panel->band.value[node]; }
  /// The curve (0), or its lower (−1) or upper (1) limit.
  [[nodiscard]] double line(int side) const {
    return side == 0 ? value() : (side < 0 ? panel->band.lower : panel->band.upper)[node];
  }
  [[nodiscard]] double width() const { return line(1) - line(-1); }

  const Panel* panel;
  Index node;
};

/// Two neighbouring stations between which the curve (0) or a limit (±1) passes a reading.
struct Passage {
  Station left, right;
  int side;
};

class Survey {
 public:
  /// `inputs` are those of the data. It stays between `low` and `high`.
  Survey(const InputAxis& axis, const Vector& inputs, double low, double high) : axis_(axis) {
    const std::vector<double> edges = first_edges(inputs, low, high);
    for (std::size_t i = 1; i < edges.size(); ++i)
      cover(edges[i - 1], edges[i], kMostHalvings, inner);
    require(count_of(inner) > 1, "the model is not defined between ", edges.front(), " and ",
            edges.back());
    const auto is_lower = [](const Station& a, const Station& b) { return a.value() < b.value(); };
    const auto [least, most] = std::minmax_element(inner.begin(), inner.end(), is_lower);
    rise_ = most->value() - least->value();
    const double span = edges.back() - edges.front();
    fronts_[0] = {{inner[1], inner[0]}, inner[0].x(), -span, low};
    fronts_[1] = {{inner.end()[-2], inner.back()}, inner.back().x(), span, high};
    for (Front& front : fronts_)
      note_trend(front, front.stations[1].value() - front.stations[0].value());
  }

  /// Station i on the way outwards, to the left (0) or the right (1). The first two are the last of
  /// `inner`. Null where the curve has ended, turned or come to rest.
  const Station* outward(int way, Index i) {
    Front& front = fronts_.at(way);
    while (i >= count_of(front.stations) && !front.has_ended) advance(front);
    return i < count_of(front.stations) ? &front.stations[i] : nullptr;
  }

  /// The same passage of a limit, on a panel between its two stations if theirs is too coarse.
  Passage sharpened(Passage passage, double y) {
    // A band that is rough by nature never gets smooth, and one of a costly model is dear.
    constexpr int kDeepest = 10, kDeepestIfRough = 3, kDeepestIfCostly = 1;
    const int deepest = axis_.request().traits().costly ? kDeepestIfCostly
                        : passage.left.panel->is_rough  ? kDeepestIfRough
                                                        : kDeepest;
    for (int depth = 0; depth < deepest; ++depth) {
      const auto [left, right, side] = passage;
      if (left.panel->is_smooth || left.panel != right.panel || left.x() == right.x()) break;
      const Panel*& finer = finer_[{left.panel, left.node}];
      if (finer == nullptr) finer = &panels.emplace_back(axis_, left.x(), right.x());
      const auto is_below = [&, line = side](Index node) {
        return Station{finer, node}.line(line) < y;
      };
      Index node = 1;
      while (node < Panel::kNodes && is_below(node) == is_below(0)) ++node;
      if (node == Panel::kNodes) break;  // its method has put the limit a little elsewhere
      passage = {{finer, node - 1}, {finer, node}, side};
    }
    return passage;
  }

  [[nodiscard]] const Law& law() const { return axis_.request().experiment.observations.law; }

  /// By rising x. Where two panels meet, each has a station.
  std::vector<Station> inner;
  std::deque<Panel> panels;

 private:
  static constexpr int kMostHalvings = 5;

  struct Front {
    std::vector<Station> stations;
    double x = 0, stride = 0;
    /// It may reach this, or approach it if the curve is known to fail there.
    double end = 0;
    bool end_fails = false, has_ended = false;
    /// Whether the curve rises (1) or falls (−1) outwards.
    double trend = 0;
    int steps = 0, approaches = 0;
  };

  /// Panels are short where the data are dense.
  static std::vector<double> first_edges(const Vector& inputs, double low, double high) {
    constexpr Index kMostEdges = 7;
    std::vector<double> distinct = flatten(inputs.cwiseMax(low).cwiseMin(high));
    std::sort(distinct.begin(), distinct.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    if (distinct.size() == 1) {
      const double span = inputs.maxCoeff() - inputs.minCoeff(), at = distinct[0];
      const double half = span > 0 ? span : at == 0 ? 1 : std::abs(at) / 2;
      return {std::max(at - half, low), std::min(at + half, high)};
    }
    std::vector<double> edges;
    for (const Index i : spread(count_of(distinct), kMostEdges)) edges.push_back(distinct[i]);
    return edges;
  }

  void cover(double a, double b, int halvings, std::vector<Station>& stations) {
    Panel panel(axis_, a, b);
    if (const double middle = panel.x[Panel::kNodes / 2]; halvings > 0 && !panel.follows_curve()) {
      cover(a, middle, halvings - 1, stations);
      cover(middle, b, halvings - 1, stations);
      return;
    }
    const Panel& kept = panels.emplace_back(std::move(panel));
    for (Index i = 0; i < Panel::kNodes; ++i) {
      if (std::isfinite(kept.band.value[i])) stations.push_back({&kept, i});
    }
  }

  /// Smaller changes may be the error of an integration.
  [[nodiscard]] double slight() const {
    constexpr double kExact = 1e-12, kInexact = 1e-6;
    const Traits& traits = axis_.request().traits();
    return (traits.adaptive || traits.own_noise ? kInexact : kExact) * rise_;
  }

  void note_trend(Front& front, double change) const {
    if (front.trend == 0 && std::abs(change) > slight()) front.trend = std::copysign(1.0, change);
  }

  /// Adds the next stretch, as far as the curve stays defined and monotone. Towards a pole, a turn
  /// or the end of the domain, each further stretch comes closer.
  void advance(Front& front) {
    // Strides grow until they are 10¹⁵ times the range of the data.
    constexpr double kGrowth = 4, kLateGrowth = 256;
    constexpr int kEarlySteps = 5, kMostSteps = 11, kMostApproaches = 12;
    const double way = std::copysign(1.0, front.stride);
    double next = front.end_fails ? front.end
                                  : way * std::min(way * (front.x + front.stride), way * front.end);
    if (next * front.x < 0) next = 0;  // where many models end
    front.has_ended =
        next == front.x || front.steps > kMostSteps || front.approaches > kMostApproaches;
    if (front.has_ended) return;
    const Vector x = Panel::nodes(front.x, next), values = axis_.values(x);
    Index good = Panel::kNodes - 1;
    for (Index i = 1; i < Panel::kNodes; ++i) {
      const double change = values[i] - values[i - 1];
      if (std::isfinite(change)) note_trend(front, change);
      if (std::isfinite(change) && front.trend * change >= -slight()) continue;
      // A turn may lie on either side of the last node that still went the right way.
      good = std::max<Index>(i - (std::isfinite(change) ? 2 : 1), 0);
      front.end = x[i];
      front.end_fails = true;
      break;
    }
    if (front.end_fails) {
      ++front.approaches;
    } else if (next != 0) {
      front.stride *= ++front.steps < kEarlySteps ? kGrowth : kLateGrowth;
    }
    if (good > 0 && x[good] != front.x) add_stretch(front, x[good]);
  }

  void add_stretch(Front& front, double next) {
    constexpr double kAtRest = 1e-4;  // of the band's width
    std::vector<Station> added;
    cover(std::min(front.x, next), std::max(front.x, next), 0, added);
    if (next < front.x) std::reverse(added.begin(), added.end());
    front.stations.insert(front.stations.end(), added.begin(), added.end());
    front.x = next;
    const auto rests = [&](int side) {
      const double from = added.front().line(side), to = added.back().line(side);
      const double width = added.back().width();
      return from == to ||
             std::abs(to - from) <= slight() + (std::isfinite(width) ? kAtRest * width : 0);
    };
    front.has_ended = added.empty() || (front.steps > 1 && rests(-1) && rests(0) && rests(1));
  }

  const InputAxis& axis_;
  std::array<Front, 2> fronts_;
  std::map<std::pair<const Panel*, Index>, const Panel*> finer_;
  /// The range of the curve over the data.
  double rise_ = 0;
};

}  // namespace cubafit::detail
