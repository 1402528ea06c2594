#pragma once

// Every criterion. The enumeration, the names that Python accepts and the search all come from this
// list. A new one goes at its end.

#include <array>
#include <cstdint>

#include "cubafit/support/build.hpp"

#ifdef CUBAFIT_COMPILES_CORE
#include "cubafit/design/criteria/determinant.hpp"
#include "cubafit/design/criteria/largest_variance.hpp"
#include "cubafit/design/criteria/mean_variance.hpp"
#endif

// X(enumerator and name, its Score)
#define CUBAFIT_CRITERIA(X) \
  X(G, LargestVariance)     \
  X(I, MeanVariance)        \
  X(D, Determinant)

namespace cubafit {

/// What a design minimises: the largest (G) or the mean (I) prediction variance, or the determinant
/// of the parameter covariance (D).
enum class Criterion : std::uint8_t {
#define CUBAFIT_ENUMERATOR(name, Type) name,
  CUBAFIT_CRITERIA(CUBAFIT_ENUMERATOR)
#undef CUBAFIT_ENUMERATOR
};

namespace detail {
#define CUBAFIT_NAME(name, Type) #name,
inline constexpr std::array kCriterionNames{CUBAFIT_CRITERIA(CUBAFIT_NAME)};
#undef CUBAFIT_NAME
}  // namespace detail

}  // namespace cubafit
