#pragma once

// The explicit method: Tsitouras's Runge–Kutta pair of orders 5 and 4, with its interpolant of
// order 4 (Computers & Mathematics with Applications 62, 2011).

#include <vector>

#include "cubafit/model/equations/flow.hpp"

namespace cubafit::detail {

class Tsitouras final : public Stepper {
 public:
  static constexpr int kStages = 7;
  static constexpr double kNodes[kStages]{0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1};
  /// The last row gives the step, so its slope is the first of the next one.
  static constexpr double kWeights[kStages][kStages - 1]{
      {},
      {0.161},
      {-0.008480655492356989, 0.335480655492357},
      {2.8971530571054935, -6.359448489975075, 4.3622954328695815},
      {5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525},
      {5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
       -0.028269050394068383},
      {0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
       2.324710524099774}};
  static constexpr double kError[kStages]{
      -0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
      0.5823571654525552,      -0.45808210592918697,   0.015151515151515152};
  /// Of θ², θ³ and θ⁴.
  static constexpr double kDense[kTerms - 1][kStages]{
      {-2.763706197274826, 0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104,
       -27.896526289197286, 1.5},
      {2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664,
       65.09189467479366, -4},
      {-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
       -34.87065786149661, 2.5}};

  explicit Tsitouras(Flow& flow)
      : flow_(flow), inner_((kStages - 2) * flow.size), before_last_(flow.n) {
    k_[0] = flow.slope.data();
    for (int i = 1; i < kStages - 1; ++i) k_[i] = &inner_[(i - 1) * flow.size];
    k_[kStages - 1] = flow.next_slope.data();
  }

  Pack attempt(const Pack& h, const PackFlags& live) override {
    stage<1>(h, live);
    stage<2>(h, live);
    stage<3>(h, live);
    stage<4>(h, live);
    stage<5>(h, live);
    std::copy_n(flow_.argument(), flow_.n, before_last_.begin());
    stage<6>(h, live);
    std::copy_n(flow_.argument(), flow_.size, flow_.next.begin());
    flow_.weigh();
    return flow_.norm(h, [&](int slot) { return combine<kStages>(kError, slot); });
  }

  [[nodiscard]] Pack factor_for(const Pack& error) const override { return rough_power(error, 3); }

  void interpolant(int slot, const Pack& h, Pack* terms) const override {
    CUBAFIT_EACH_PART {
      Vec sums[kTerms]{k_[0][slot].part[i]};
#pragma GCC unroll 8
      for (int stage = 0; stage < kStages; ++stage) {
#pragma GCC unroll 4
        for (int k = 1; k < kTerms; ++k) sums[k] += kDense[k - 1][stage] * k_[stage][slot].part[i];
      }
#pragma GCC unroll 4
      for (int k = 0; k < kTerms; ++k) terms[k].part[i] = h.part[i] * sums[k];
    }
  }

  /// Whether the last step was longer than the fastest time constant, so that stability and not
  /// accuracy has limited it. The last two stages are at one time, and their difference shows that
  /// constant (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.2).
  [[nodiscard]] PackFlags felt_stiff(const Pack& h) const {
    Pack apart = 0.0, change = 0.0;
    for (int i = 0; i < flow_.n; ++i) {
      apart = larger(apart, magnitude(flow_.next[i] - before_last_[i]) * flow_.weight(i));
      change = larger(change, magnitude(k_[6][i] - k_[5][i]) * flow_.weight(i));
    }
    return h * change > apart;
  }

 private:
  template <int Count>
  [[nodiscard]] CUBAFIT_INLINE Pack combine(const double* weights, int slot) const {
    Pack sum = weights[0] * k_[0][slot];
#pragma GCC unroll 8
    for (int i = 1; i < Count; ++i) sum += weights[i] * k_[i][slot];
    return sum;
  }

  template <int Stage>
  void stage(const Pack& h, const PackFlags& live) {
    Pack* const to = flow_.argument();
    const Pack* const from = flow_.state.data();
    for (int slot = 0, size = flow_.size; slot < size; ++slot)
      to[slot] = from[slot] + h * combine<Stage>(kWeights[Stage], slot);
    flow_.evaluate(flow_.time_after(kNodes[Stage] * h), k_[Stage], live);
  }

  Flow& flow_;
  std::vector<Pack> inner_, before_last_;
  Pack* k_[kStages]{};
};

}  // namespace cubafit::detail
