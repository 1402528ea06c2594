#include <cmath>
#include <limits>
#include <vector>

#include "support.hpp"

namespace cubafit::tests {
namespace {

using detail::Vec;

/// Ordinary ones, and those at and beyond the ends of each function's range.
std::vector<double> arguments() {
  std::vector<double> sizes{0, 1, 705.9, 709.7, 710, 745, 39001, HUGE_VAL, std::nan("")};
  for (int k = -310; k <= 308; k += 6) sizes.push_back(std::pow(10.0, k));
  for (int k = 1; k < 200; ++k) sizes.push_back(0.0173 * k * (k < 100 ? 1 : k / 20));
  std::vector<double> both = sizes;
  for (const double size : sizes) both.push_back(-size);
  return both;
}

template <class OnVector, class Exact>
void check_function(const char* name, const OnVector& on_vector, const Exact& exact) {
  constexpr double kTiny = std::numeric_limits<double>::min();
  for (const double x : arguments()) {
    CAPTURE(std::string(name));
    CAPTURE(x);
    Vec mixed = detail::broadcast(std::nan(""));
    mixed[0] = x;
    const double found = on_vector(detail::broadcast(x))[0];
    double expected = exact(x);
    // 710 is so near 226π that the sine of MinGW's library, the reference there, loses digits.
    if (name == std::string("sin") && std::abs(x) == 710)
      expected = x / 710 * 6.0288706691585265e-5;
    if (std::isnan(expected)) {
      CHECK(std::isnan(found));
      continue;
    }
    CHECK(
        (found == expected || std::abs(found - expected) <= 1.5e-15 * std::abs(expected) + kTiny));
    CHECK(on_vector(mixed)[0] == found);
  }
}

}  // namespace

TEST_CASE("functions of vectors agree with the C library's, whatever the other lanes hold") {
#define CUBAFIT_CHECK_FUNCTION(name) \
  check_function(                    \
      #name, [](Vec x) { return detail::math::name(x); }, [](double x) { return std::name(x); });
  // clang-format off
  CUBAFIT_CHECK_FUNCTION(exp) CUBAFIT_CHECK_FUNCTION(expm1) CUBAFIT_CHECK_FUNCTION(log)
  CUBAFIT_CHECK_FUNCTION(log2) CUBAFIT_CHECK_FUNCTION(log10) CUBAFIT_CHECK_FUNCTION(log1p)
  CUBAFIT_CHECK_FUNCTION(sin) CUBAFIT_CHECK_FUNCTION(cos) CUBAFIT_CHECK_FUNCTION(asin)
  CUBAFIT_CHECK_FUNCTION(acos) CUBAFIT_CHECK_FUNCTION(atan) CUBAFIT_CHECK_FUNCTION(sinh)
  CUBAFIT_CHECK_FUNCTION(tanh) CUBAFIT_CHECK_FUNCTION(asinh) CUBAFIT_CHECK_FUNCTION(acosh)
  CUBAFIT_CHECK_FUNCTION(atanh)
  // clang-format on
#undef CUBAFIT_CHECK_FUNCTION
#if defined(CUBAFIT_NO_LIBMVEC) || defined(__aarch64__)
                          CHECK(detail::math::kHasHighway);
#endif
}

TEST_CASE("the normal quantile inverts the error function") {
  std::vector<detail::Pack> given(detail::NormalQuantile::kBatch);
  for (int k = 0; k < detail::NormalQuantile::kBatch; ++k) {
    for (int lane = 0; lane < detail::kLanes; ++lane)
      given[k][lane] = std::erf((k * detail::kLanes + lane - 127.5) / 30 / std::sqrt(2.0));
  }
  detail::NormalQuantile::instance()(given.data(), detail::NormalQuantile::kBatch);
  for (int k = 0; k < detail::NormalQuantile::kBatch; ++k) {
    for (int lane = 0; lane < detail::kLanes; ++lane)
      CHECK(std::abs(given[k][lane] - (k * detail::kLanes + lane - 127.5) / 30) < 1e-9);
  }
}

}  // namespace cubafit::tests
