#pragma once

// Laws are written once, for a double in the core and for a Vec in the lanes.

#include "cubafit/simd/elementary.hpp"
#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// What one value adds to a fit. The fit minimises the sum of the deviances. In the mean, half of a
/// deviance has the slope −`score` and the expected curvature `information`.
template <class T>
struct Terms {
  T score, information, deviance;
};

template <class T>
CUBAFIT_INLINE T filled(double x) {
  return x - T{};
}

/// NaN stays NaN.
template <class T>
CUBAFIT_INLINE T at_least(T x, double least) {
  return select(is_less(x, filled<T>(least)), filled<T>(least), x);
}

/// NaN otherwise, which every solver takes for a point where the model is not defined.
template <class T>
CUBAFIT_INLINE T if_positive(T x) {
  return select(is_less(T{}, x), x, filled<T>(kNaN));
}

/// log(1 + x), with the rounding of the sum put back. The library's takes twice as long.
template <class T>
CUBAFIT_INLINE T log_of_one_plus(T x) {
  const T sum = 1.0 + x;
  return math::log(sum) + select(is_less(math::abs(x), filled<T>(0.5)), x - (sum - 1.0), T{});
}

template <class T>
CUBAFIT_INLINE T where_zero(T x, T at_zero, T elsewhere) {
  return select(is_equal(x, T{}), at_zero, elsewhere);
}

}  // namespace cubafit::detail
