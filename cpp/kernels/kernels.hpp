#pragma once

// What the Python package takes from the library that it loads for the machine's instruction set.

#include <memory>
#include <string>
#include <vector>

#include "cubafit/engine/engine.hpp"
#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

inline constexpr int kMostQuadraticInputs = 12;

struct Kernels {
  const Engine* engine;
  std::shared_ptr<const Kernel> (*traced)(const CompiledTape& tape);
  /// Null for an unknown name.
  std::shared_ptr<const Kernel> (*compiled)(const std::string& name,
                                            const std::vector<double>& constants);
};

}  // namespace cubafit::detail
