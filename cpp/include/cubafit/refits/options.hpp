#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "cubafit/rule/catalogue.hpp"
#include "cubafit/support/errors.hpp"

namespace cubafit {

namespace detail {

/// The units [first, first + count) of some work, which another process can do in any pieces.
struct RemoteWork {
  std::string description;
  Index first, count;
  /// A smaller piece is not worth sending.
  Index grain;
  /// Whether that process needs the target's model too.
  bool needs_target;
  /// Call it often, with the units that have finished since. It may throw to cancel.
  std::function<void(Index)> advance;
};

/// Gives the result of each piece, in order; or nothing, to have the work done here.
using Remote = std::function<std::optional<std::vector<std::string>>(const RemoteWork&)>;

}  // namespace detail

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
  /// How the Python package reaches its executors. Like its type, it may change in any release.
  detail::Remote remote = nullptr;
};

/// What every result that rests on refits reports about them.
struct Provenance {
  /// The method that ran.
  Method method = Method::linear;
  std::ptrdiff_t n_refits = 0, n_failed = 0;
  std::vector<Warning> warnings;
};

}  // namespace cubafit
