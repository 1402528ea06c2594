#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "cubafit/support/errors.hpp"
#include "cubafit/support/table.hpp"

namespace cubafit::detail {

inline bool is_finite(double value) { return std::isfinite(value); }
inline bool is_positive(double value) { return value > 0 && std::isfinite(value); }

/// Refuses the first entry that is not `acceptable`, naming its place.
inline void require_each(const std::string& name, const Table& table, bool (*acceptable)(double),
                         const char* advice) {
  const auto begin = table.values.begin();
  const Index i = std::find_if_not(begin, table.values.end(), acceptable) - begin;
  if (i == table.size()) return;
  std::string place = text(" at index (", i % table.rows, ", ", i / table.rows, ")");
  if (table.rows == 1 || table.columns == 1) place = table.size() == 1 ? "" : text(" at index ", i);
  require(false, name, " is ",
          std::isnan(table[i])   ? "NaN"
          : std::isinf(table[i]) ? "infinite"
                                 : text(table[i]),
          place, "; ", advice);
}

inline void require_finite(const std::string& name, const Table& table,
                           const char* advice = "it must be finite") {
  require_each(name, table, is_finite, advice);
}

}  // namespace cubafit::detail
