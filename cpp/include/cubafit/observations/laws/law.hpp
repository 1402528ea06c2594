#pragma once

#include <array>
#include <cstdint>

#include "cubafit/support/index.hpp"

namespace cubafit {

/// What a fit sums. The others grow more slowly than squares do, and so resist outliers.
enum class Loss : std::uint8_t { squares, huber, soft_l1, cauchy };

namespace detail {

inline constexpr std::array kLossNames{"linear", "huber", "soft_l1", "cauchy"};
inline constexpr std::array kLawNames{"constant",  "proportional", "power",   "combined",
                                      "lognormal", "poisson",      "binomial"};

/// How the noise follows the mean, and how residuals are summed, in plain data. `weighing.hpp`
/// turns it into its classes.
struct Law {
  enum class Kind : std::uint8_t {
    constant,
    proportional,
    power,
    combined,
    log_normal,
    poisson,
    binomial
  };

  [[nodiscard]] const char* name() const { return kLawNames.at(static_cast<std::size_t>(kind)); }
  [[nodiscard]] bool follows_mean() const { return kind != Kind::constant; }
  [[nodiscard]] bool is_robust() const { return loss != Loss::squares; }
  /// Least squares with fixed weights.
  [[nodiscard]] bool is_plain() const { return !follows_mean() && !is_robust(); }
  [[nodiscard]] bool counts() const { return kind == Kind::poisson || kind == Kind::binomial; }
  [[nodiscard]] bool has_setting() const { return kind == Kind::power || kind == Kind::combined; }
  /// The noise vanishes at zero, and a mean may lie on either side of that but not cross it.
  [[nodiscard]] bool is_mirrored() const {
    return kind == Kind::proportional || kind == Kind::power;
  }

  /// With so low an exponent the deviance stays finite across zero, so a mean may cross it.
  static constexpr double kMayCross = 0.45;

  Kind kind = Kind::constant;
  /// The exponent or the ratio. As stated, NaN asks for an estimate.
  double setting = kNaN;
  /// The least size of any y that is not zero.
  double least = 1;
  Loss loss = Loss::squares;
  /// The whitened residual at which the loss bends, and the factor on its sum.
  double bend = 1, gain = 1;
};

}  // namespace detail
}  // namespace cubafit
