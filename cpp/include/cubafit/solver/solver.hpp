#pragma once

#include <array>
#include <cstdint>

namespace cubafit {

enum class Solver : std::uint8_t {
  /// Ceres for the first fit and for a second try at failed refits, where it is linked.
  automatic,
  native,
  /// Ceres for the first fit and every refit: a slow cross-check.
  ceres,
};

namespace detail {
inline constexpr std::array<const char*, 3> kSolverNames{"auto", "native", "ceres"};
}

}  // namespace cubafit
