#pragma once

// Enumerators cross as their names, and a warning as an instance of its Python class.

#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <string>

#include "cubafit/cubafit.hpp"

namespace cubafit::bindings {

inline constexpr std::array kNoiseFormNames{"pooled", "per-output", "sigma", "covariance",
                                            "output_covariance"};

template <class Enum, const auto& Names>
struct NameCaster {
  PYBIND11_TYPE_CASTER(Enum, pybind11::detail::const_name("str"));

  static constexpr auto kNames = Names;  // NOLINT(*-redundant-parentheses): there are none

  bool load(pybind11::handle source, bool /*convert*/) {
    if (!pybind11::isinstance<pybind11::str>(source)) return false;
    const auto* const found = std::find(kNames.begin(), kNames.end(), source.cast<std::string>());
    value = static_cast<Enum>(found - kNames.begin());
    return found != kNames.end();
  }

  static pybind11::handle cast(Enum source, pybind11::return_value_policy /*policy*/,
                               pybind11::handle /*parent*/) {
    return pybind11::str(kNames.at(static_cast<std::size_t>(source))).release();
  }
};

}  // namespace cubafit::bindings

namespace pybind11::detail {

#define CUBAFIT_BY_NAME(Enum, names) \
  template <>                        \
  struct type_caster<cubafit::Enum>  \
      : cubafit::bindings::NameCaster<cubafit::Enum, cubafit::names> {};
CUBAFIT_BY_NAME(Method, detail::kMethodNames)
CUBAFIT_BY_NAME(Loss, detail::kLossNames)
CUBAFIT_BY_NAME(detail::Law::Kind, detail::kLawNames)
CUBAFIT_BY_NAME(Search, detail::kSearchNames)
CUBAFIT_BY_NAME(Solver, detail::kSolverNames)
CUBAFIT_BY_NAME(BandKind, detail::kBandKindNames)
CUBAFIT_BY_NAME(Criterion, detail::kCriterionNames)
CUBAFIT_BY_NAME(detail::StatedNoise::Form, bindings::kNoiseFormNames)
#undef CUBAFIT_BY_NAME

template <>
struct type_caster<cubafit::Warning> {
  PYBIND11_TYPE_CASTER(cubafit::Warning, const_name("CubafitWarning"));

  static handle cast(const cubafit::Warning& source, return_value_policy /*policy*/,
                     handle /*parent*/) {
    constexpr std::array kClasses{"IdentifiabilityWarning", "RefitWarning", "AccuracyWarning",
                                  "CubafitWarning", "LocalMinimumWarning"};
    const char* kind = kClasses.at(static_cast<std::size_t>(source.kind));
    return module_::import("cubafit._errors").attr(kind)(source.message).release();
  }
};

}  // namespace pybind11::detail
