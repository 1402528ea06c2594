#pragma once

// What the Python package takes from the library that it loads for the machine's instruction set.

#include <memory>
#include <string>
#include <vector>

#include "cubafit/model/tape/tape.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

inline constexpr int kMostQuadraticInputs = 12;

struct Kernels {
  const LaneRoutines* lanes;
  std::shared_ptr<Kernel> (*traced)(const CompiledTape& tape);
  /// Null for an unknown name.
  std::shared_ptr<const Kernel> (*compiled)(const std::string& name,
                                            const std::vector<double>& constants);
  std::shared_ptr<const Kernel> (*joint)(std::shared_ptr<const Kernel> inner,
                                         std::shared_ptr<const Grouping> grouping);
};

}  // namespace cubafit::detail
