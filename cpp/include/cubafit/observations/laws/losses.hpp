#pragma once

// The robust losses, as functions of q, the square of a residual over the bend. At `kBend` standard
// deviations each has the efficiency kEfficiency under normal noise, and the mean curvature
// `kCurvature`.

#include "cubafit/observations/laws/terms.hpp"

namespace cubafit::detail {

inline constexpr double kEfficiency = 0.95;

template <class T>
struct Bent {
  /// What stands for q.
  T loss;
  /// The slope and the curvature in the residual, as shares of those of a square.
  T pull, curvature;
};

struct HuberLoss {
  static constexpr double kBend = 1.345, kCurvature = 0.8214;

  template <class T>
  CUBAFIT_INLINE Bent<T> operator()(T q) const {
    const T root = math::sqrt(at_least(q, 1));
    const auto inside = is_at_most(q, filled<T>(1));
    return {select(inside, q, 2.0 * root - 1.0), reciprocal(root),
            select(inside, filled<T>(1), T{})};
  }
};

struct SoftL1Loss {
  static constexpr double kBend = 1.287, kCurvature = 0.6501;

  template <class T>
  CUBAFIT_INLINE Bent<T> operator()(T q) const {
    const T root = math::sqrt(1.0 + q), both = reciprocal(root * (root + 1.0));
    const T pull = both * (root + 1.0);
    return {2.0 * q * both * root, pull, pull * pull * pull};
  }
};

struct CauchyLoss {
  static constexpr double kBend = 2.385, kCurvature = 0.6974;

  template <class T>
  CUBAFIT_INLINE Bent<T> operator()(T q) const {
    const T pull = reciprocal(1.0 + q);
    return {log_of_one_plus(q), pull, (1.0 - q) * pull * pull};
  }
};

}  // namespace cubafit::detail
