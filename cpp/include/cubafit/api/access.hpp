#pragma once

#include <utility>

#include "cubafit/core/core.hpp"

#ifdef CUBAFIT_HEADER_ONLY
#include "cubafit/core/definitions.hpp"
#endif

namespace cubafit::detail {

/// The library's way into its public classes.
struct Access {
  template <class Result, class... Arguments>
  static Result make(Arguments&&... arguments) {
    return Result(std::forward<Arguments>(arguments)...);
  }

  /// What a Model, a Noise or a Plan stands for.
  template <class Public>
  static const auto& inside(const Public& object) {
    return object.inside_;
  }
};

}  // namespace cubafit::detail
