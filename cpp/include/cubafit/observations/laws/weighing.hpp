#pragma once

// The one interface of all laws: from a Law to its classes, and from those to a value's terms.

#include "cubafit/observations/laws/law.hpp"
#include "cubafit/observations/laws/losses.hpp"
#include "cubafit/observations/laws/variances.hpp"

namespace cubafit::detail {

template <class Visit>
CUBAFIT_INLINE auto with_variance(const Law& law, const Visit& visit) {
  switch (law.kind) {  // clang-format off
    case Law::Kind::proportional: return visit(ProportionalNoise{});
    case Law::Kind::log_normal: return visit(LogNormalNoise{});
    case Law::Kind::poisson: return visit(PoissonNoise{});
    case Law::Kind::binomial: return visit(BinomialNoise{});
    case Law::Kind::power: return visit(PowerNoise{law.setting, law.least});
    case Law::Kind::combined: if (law.setting > 0) return visit(CombinedNoise{law.setting}); break;
    case Law::Kind::constant: break;
  }  // clang-format on
  return visit(ConstantNoise{});
}

/// For a robust law.
template <class Visit>
CUBAFIT_INLINE auto with_loss(const Law& law, const Visit& visit) {
  if (law.loss == Loss::huber) return visit(HuberLoss{});
  return law.loss == Loss::soft_l1 ? visit(SoftL1Loss{}) : visit(CauchyLoss{});
}

/// For noise of 1 / |weight| times the law's. A negative weight mirrors the model's `value`.
template <class Variance, class T>
CUBAFIT_INLINE Terms<T> weigh(const Variance& variance, T datum, T value, double weight) {
  const double side = __builtin_copysign(1.0, weight);
  const Terms<T> unit = variance(datum, side * value);
  const double precision = weight * weight;
  return {side * precision * unit.score, precision * unit.information, precision * unit.deviance};
}

/// Puts the loss on the deviance, so that it works with every variance.
template <class Robust, class T>
CUBAFIT_INLINE Terms<T> resist(const Robust& loss, const Law& law, const Terms<T>& terms) {
  // Steps follow the loss's own curvature, but that of an outlier is zero or less.
  constexpr double kLeastShare = 0.03;
  const double bend = law.bend * law.bend;
  const Bent<T> bent = loss(terms.deviance * (1 / bend));
  const T least = kLeastShare * bent.pull;
  const T curvature = select(is_less(bent.curvature, least), least, bent.curvature);
  return {law.gain * bent.pull * terms.score, law.gain * curvature * terms.information,
          law.gain * bend * bent.loss};
}

}  // namespace cubafit::detail
