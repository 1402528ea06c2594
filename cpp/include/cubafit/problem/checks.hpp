#pragma once

#include <cmath>
#include <string>

#include "cubafit/support/errors.hpp"
#include "cubafit/support/matrix.hpp"

namespace cubafit::detail {

/// Refuses the first entry that is not `acceptable`, naming its place.
template <class Dense>
void require_each(const std::string& name, const Dense& values, bool (*acceptable)(double),
                  const char* advice) {
  const Index i =
      std::find_if_not(values.data(), values.data() + values.size(), acceptable) - values.data();
  if (i == values.size()) return;
  const double value = values.data()[i];
  std::string place = text(" at index (", i % values.rows(), ", ", i / values.rows(), ")");
  if (values.rows() == 1 || values.cols() == 1)
    place = values.size() == 1 ? "" : text(" at index ", i);
  require(false, name, " is ",
          std::isnan(value)   ? "NaN"
          : std::isinf(value) ? "infinite"
                              : text(value),
          place, "; ", advice);
}

inline void require_finite(const std::string& name, const Matrix& values,
                           const char* advice = "it must be finite") {
  require_each(name, values, [](double value) { return std::isfinite(value); }, advice);
}

inline bool is_positive(double value) { return value > 0 && std::isfinite(value); }

}  // namespace cubafit::detail
