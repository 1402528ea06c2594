#pragma once

// Every method. The enumeration, the names, the options that Python accepts and the points of the
// refits come from this list. A new rule goes at its end.

#include <array>
#include <cstdint>

#include "cubafit/rule/lu_darmofal.hpp"
#include "cubafit/rule/mcnamee_stenger.hpp"
#include "cubafit/rule/sigma_points.hpp"

// X(enumerator, name, the options that it reads, whether it is for bands only, its cubature rule)
// clang-format off
#define CUBAFIT_METHODS(X)                                                 \
  X(automatic,       "auto",            "rtol seed max_refits", false, nullptr)              \
  X(linear,          "linear",          "",                     false, nullptr)              \
  X(sigma_points,    "sigma-points",    "kappa",                false, SigmaPoints::make)    \
  X(mcnamee_stenger, "mcnamee-stenger", "",                     false, McNameeStenger::make) \
  X(lu_darmofal,     "lu-darmofal",     "",                     false, LuDarmofal::make)     \
  X(monte_carlo,     "monte-carlo",     "samples seed",         false, nullptr)              \
  X(reduced,         "reduced",         "",                     false, nullptr)              \
  X(percentile,      "percentile",      "samples seed",         true,  nullptr)              \
  X(profile,         "profile",         "",                     true,  nullptr)
// clang-format on

namespace cubafit {

/// `automatic` is reduced cubature, checked, and sampling where the check fails.
enum class Method : std::uint8_t {
#define CUBAFIT_ENUMERATOR(enumerator, ...) enumerator,
  CUBAFIT_METHODS(CUBAFIT_ENUMERATOR)
#undef CUBAFIT_ENUMERATOR
};

namespace detail {

struct MethodEntry {
  const char *name, *options;
  bool bands_only;
  std::unique_ptr<Cubature> (*cubature)(Index n, std::optional<double> kappa);
};

#define CUBAFIT_ENTRY(enumerator, ...) MethodEntry{__VA_ARGS__},
#define CUBAFIT_NAME(enumerator, name, ...) name,
inline constexpr std::array kMethods{CUBAFIT_METHODS(CUBAFIT_ENTRY)};
inline constexpr std::array kMethodNames{CUBAFIT_METHODS(CUBAFIT_NAME)};
#undef CUBAFIT_NAME
#undef CUBAFIT_ENTRY

inline const MethodEntry& entry_of(Method method) {
  return kMethods.at(static_cast<std::size_t>(method));
}
inline const char* name_of(Method method) { return entry_of(method).name; }

}  // namespace detail
}  // namespace cubafit
