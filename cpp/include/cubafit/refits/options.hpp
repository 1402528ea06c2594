#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>

namespace cubafit {

enum class Method : std::uint8_t {
  /// Reduced cubature, checked, and sampling where the check fails.
  automatic,
  linear,
  sigma_points,
  mcnamee_stenger,
  lu_darmofal,
  monte_carlo,
  reduced,
  /// For bands only.
  percentile,
  profile,
};

/// Each method reads the options that concern it.
struct Options {
  /// Sigma points. By default 3 − n if that is positive, else 1.
  std::optional<double> kappa;
  /// Monte Carlo (by default 65,536) and percentile bands (16,384; for a black box 1,024).
  std::optional<std::ptrdiff_t> samples;
  std::uint64_t seed = 0;
  /// Automatic: the relative error of the variance to aim for, and the most refits to spend on it.
  double rtol = 0.01;
  std::optional<std::ptrdiff_t> max_refits;
  /// 0 uses every core. Results do not depend on it.
  int threads = 0;
  /// Called on the calling thread every 50 ms or so. It may throw, to cancel the work.
  std::function<void(std::ptrdiff_t done, std::ptrdiff_t total)> progress;
};

namespace detail {

inline constexpr std::array<const char*, 9> kMethodNames{
    "auto",        "linear",  "sigma-points", "mcnamee-stenger", "lu-darmofal",
    "monte-carlo", "reduced", "percentile",   "profile"};

inline const char* name_of(Method method) {
  return kMethodNames.at(static_cast<std::size_t>(method));
}

}  // namespace detail
}  // namespace cubafit
