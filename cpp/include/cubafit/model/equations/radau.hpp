#pragma once

// The stiff method: Radau IIA of order 5, a cubic that meets the equation at three nodes (Hairer
// and Wanner, Solving Ordinary Differential Equations II, IV.8). Newton's method needs only a rough
// Jacobian, so one factorisation serves the state and all its derivatives.

#include <vector>

#include "cubafit/model/equations/flow.hpp"
#include "cubafit/model/equations/lu.hpp"

namespace cubafit::detail {

class Radau final : public Stepper {
 public:
  Radau(Flow& flow, const Jacobian& jacobian)
      : flow_(flow),
        jacobian_(jacobian),
        real_(flow.n),
        complex_(flow.n),
        change_(flow.size),
        complex_change_(flow.size) {
    for (int k = 0; k < kStages; ++k) {
      z_[k].resize(flow.size);
      f_[k].resize(flow.size);
      past_[k].assign(flow.size, 0.0);
    }
  }

  /// The error is that of the cubic between its nodes, which shows in how its slope breaks with the
  /// last one's. The usual estimate sees the nodes alone, and lets stiff states stray between them.
  Pack attempt(const Pack& h, const PackFlags& live) override {
    // The largest error of such a cubic is 0.06 to 0.18 of h times that break.
    constexpr double kErrorOfBreak = 0.06;
    const Pack inverse = reciprocal(h);
    factor(inverse, live);
    extrapolate(h);
    const PackFlags converged = iterate(h, inverse, live);
    for (int slot = 0; slot < flow_.size; ++slot) {
      flow_.next[slot] = flow_.state[slot] + z_[2][slot];
      flow_.next_slope[slot] = inverse * mix(kEndSlope, z_, slot);
    }
    const Pack error = flow_.norm(
        kErrorOfBreak, [&](int slot) { return h * flow_.slope[slot] - mix(kCubic[0], z_, slot); });
    return select(converged, error, kInfinity);
  }

  [[nodiscard]] Pack factor_for(const Pack& error) const override { return rough_power(error, 4); }

  void interpolant(int slot, const Pack& /*h*/, Pack* terms) const override {
    for (int k = 0; k < kStages; ++k) terms[k] = mix(kCubic[k], z_, slot);
    terms[kStages] = 0.0;
  }

  void accept(const PackFlags& lanes, const Pack& h) override {
    blend(lanes, h, past_h_);
    for (int k = 0; k < kStages; ++k) {
      for (int slot = 0; slot < flow_.size; ++slot)
        blend(lanes, mix(kCubic[k], z_, slot), past_[k][slot]);
    }
  }

  void forget(const PackFlags& lanes) override {
    blend(lanes, kInfinity, past_h_);
    for (auto& terms : past_) {
      for (Pack& term : terms) blend(lanes, 0.0, term);
    }
  }

 private:
  static constexpr int kStages = 3;
  using Stages = std::vector<Pack>[kStages];
  static constexpr double kRootSix = 2.449489742783178;
  static constexpr double kNodes[kStages]{(4 - kRootSix) / 10, (4 + kRootSix) / 10, 1};
  /// From the changes z at the nodes to the coefficients of θ, θ² and θ³, and to the slope at θ
  /// = 1.
  static constexpr double kCubic[kStages][kStages]{
      {(13 + 7 * kRootSix) / 3, (13 - 7 * kRootSix) / 3, 1. / 3},
      {(-23 - 22 * kRootSix) / 3, (-23 + 22 * kRootSix) / 3, -8. / 3},
      {(10 + 15 * kRootSix) / 3, (10 - 15 * kRootSix) / 3, 10. / 3}};
  static constexpr double kEndSlope[kStages]{(-3 + 8 * kRootSix) / 3, (-3 - 8 * kRootSix) / 3, 5};
  /// The inverse of the method's matrix has the eigenvalues γ and α ± iβ. Along its eigenvectors,
  /// Newton's system falls apart into a real and a complex one.
  static constexpr double kGamma = 3.637834252744496, kAlpha = 2.681082873627752,
                          kBeta = 3.050430199247411;
  static constexpr double kToModes[kStages][kStages]{
      {4.17871859155190428, 0.32768282076106237, 0.52337644549944951},
      {-4.17871859155190428, -0.32768282076106237, 0.47662355450055044},
      {0.50287263494578682, -2.57192694985560522, 0.59603920482822492}};
  static constexpr double kFromModes[kStages][kStages]{
      {0.09443876248897524, -0.14125529502095421, 0.03002919410514742},
      {0.25021312296533332, 0.20412935229379994, -0.38294211275726192},
      {1, 1, 0}};

  CUBAFIT_INLINE static Pack mix(const double* weights, const Stages& stages, int slot) {
    return weights[0] * stages[0][slot] + weights[1] * stages[1][slot] +
           weights[2] * stages[2][slot];
  }

  void factor(const Pack& inverse, const PackFlags& live) {
    Flow::call(*jacobian_.body, flow_.time_after(0.0), flow_.state, live);
    real_.clear(jacobian_.pattern);
    complex_.clear(jacobian_.pattern);
    for (int i = 0; i < flow_.n; ++i) real_(i, i) = complex_(i, i).re = 0.0;
    jacobian_.for_each([&](int i, int j, const Pack& entry) {
      real_(i, j) = -finite_or_zero(entry);
      complex_(i, j) = {real_(i, j), 0.0};
    });
    for (int i = 0; i < flow_.n; ++i) {
      real_(i, i) += kGamma * inverse;
      complex_(i, i) = {complex_(i, i).re + kAlpha * inverse, -kBeta * inverse};
    }
    real_.factor(live);
    complex_.factor(live);
  }

  /// Newton's method starts on the last step's cubic.
  void extrapolate(const Pack& h) {
    const Pack ratio = h * reciprocal(past_h_);
    for (int k = 0; k < kStages; ++k) {
      const Pack beyond = kNodes[k] * ratio;
      const Pack second = beyond * (beyond + 2.0), third = beyond * (beyond * (beyond + 3.0) + 3.0);
      for (int slot = 0; slot < flow_.size; ++slot)
        z_[k][slot] = beyond * past_[0][slot] + second * past_[1][slot] + third * past_[2][slot];
    }
  }

  /// Returns the lanes that have converged.
  PackFlags iterate(const Pack& h, const Pack& inverse, PackFlags going) {
    constexpr int kMostIterations = 8;
    // What is left, as a share of the error allowed. It adds up over the steps, unlike the cubic's.
    constexpr double kLeft = 0.03;
    PackFlags converged{};
    Pack previous = 0.0;
    for (int iteration = 0; iteration < kMostIterations && any(going); ++iteration) {
      correct(h, inverse, going);
      if (iteration == 0) {
        for (int slot = 0; slot < flow_.size; ++slot)
          flow_.next[slot] = flow_.state[slot] + z_[2][slot];
        flow_.weigh();
      }
      const Pack size = flow_.norm(1.0, [&](int slot) { return change_[slot]; });
      // With corrections that shrink by a steady rate, size · rate / (1 − rate) is left.
      const PackFlags done = (size <= kLeft) | (size * size < kLeft * (previous - size));
      converged = converged | (going & done);
      // Derivatives lag an iteration behind the state, so the second correction may be the larger.
      going = going & ~done & (size < (iteration < 2 ? Pack(kInfinity) : previous));
      previous = size;
    }
    return converged;
  }

  /// One of Newton's steps. It leaves the size of each slot's correction in `change_`.
  [[gnu::flatten]] void correct(const Pack& h, const Pack& inverse, const PackFlags& going) {
    const int size = flow_.size;
    for (int k = 0; k < kStages; ++k) {
      Pack* const to = flow_.argument();
      for (int slot = 0; slot < size; ++slot) to[slot] = flow_.state[slot] + z_[k][slot];
      flow_.evaluate(flow_.time_after(kNodes[k] * h), f_[k].data(), going);
    }
    // Part by part, so that all stays in the processor's registers.
    for (int slot = 0; slot < size; ++slot) {
      CUBAFIT_EACH_PART {
        const auto mode = [&](int m, const Stages& of) {
          return kToModes[m][0] * of[0][slot].part[i] + kToModes[m][1] * of[1][slot].part[i] +
                 kToModes[m][2] * of[2][slot].part[i];
        };
        const Vec real = inverse.part[i] * mode(0, z_), re = inverse.part[i] * mode(1, z_),
                  im = inverse.part[i] * mode(2, z_);
        const Vec first = mode(0, f_) - kGamma * real,
                  second = mode(1, f_) - kAlpha * re - kBeta * im,
                  third = mode(2, f_) - kAlpha * im + kBeta * re;
        change_[slot].part[i] = first;
        complex_change_[slot].re.part[i] = second;
        complex_change_[slot].im.part[i] = third;
      }
    }
    for (int first = 0; first < size; first += flow_.n) {
      real_.solve(&change_[first]);
      complex_.solve(&complex_change_[first]);
    }
    for (int slot = 0; slot < size; ++slot) {
      Pack most = 0.0;
      for (int k = 0; k < kStages; ++k) {
        const Pack step = kFromModes[k][0] * change_[slot] +
                          kFromModes[k][1] * complex_change_[slot].re +
                          kFromModes[k][2] * complex_change_[slot].im;
        z_[k][slot] += select(going, step, 0.0);
        most = larger(magnitude(step), most);
      }
      change_[slot] = most;
    }
  }

  Flow& flow_;
  Jacobian jacobian_;
  Lu<Pack> real_;
  Lu<ComplexPack> complex_;
  /// The changes of the state at the nodes, the slopes there, and the last step's cubic.
  Stages z_, f_, past_;
  Pack past_h_ = kInfinity;
  std::vector<Pack> change_;
  std::vector<ComplexPack> complex_change_;
};

}  // namespace cubafit::detail
