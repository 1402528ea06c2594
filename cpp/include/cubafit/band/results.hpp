#pragma once

#include <array>
#include <cstdint>

#include "cubafit/observations/stated_noise.hpp"
#include "cubafit/refits/options.hpp"

namespace cubafit {

enum class BandKind : std::uint8_t {
  /// Bounds the true curve.
  confidence,
  /// Bounds a new observation.
  prediction,
};

namespace detail {

inline constexpr std::array<const char*, 2> kBandKindNames{"confidence", "prediction"};

/// The arguments of a band besides its target and Options, in plain data.
struct BandRequest {
  double level;
  BandKind kind;
  Method method;
  bool simultaneous;
  /// Null if it is not stated.
  const StatedNoise* new_sigma;
  /// The target is a function of the parameters, not the model at some points.
  bool derived;
  /// Under binomial noise, those of a new value. Empty if they are not stated.
  Table new_trials;
  /// A new value is the mean of so many.
  Index replicates = 1;
  /// It serves to find the x of readings.
  bool is_inverted = false;
};

struct BandTable : Provenance {
  Table value, lower, upper;
};

}  // namespace detail
}  // namespace cubafit
