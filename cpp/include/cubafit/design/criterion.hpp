#pragma once

#include <array>
#include <memory>

#include "cubafit/design/catalogue.hpp"
#include "cubafit/design/criteria/score.hpp"

namespace cubafit::detail {

/// All that the search knows of a criterion.
struct CriterionEntry {
  template <class Type>
  static CriterionEntry of() {
    return {Type::kOfParameters, Type::kHasPeaks, Type::of,
            [](const Matrix& gradients) -> std::unique_ptr<Score> {
              return std::make_unique<Type>(gradients);
            }};
  }

  bool of_parameters, has_peaks;
  double (*value)(const Vector& variances, const Score::Covariance& covariance);
  std::unique_ptr<Score> (*score)(const Matrix& gradients);
};

inline CriterionEntry entry_of(Criterion criterion) {
#define CUBAFIT_ENTRY(name, Type) CriterionEntry::of<Type>(),
  return std::array{CUBAFIT_CRITERIA(CUBAFIT_ENTRY)}.at(static_cast<std::size_t>(criterion));
#undef CUBAFIT_ENTRY
}

}  // namespace cubafit::detail
