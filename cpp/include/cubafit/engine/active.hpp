#pragma once

#include "cubafit/engine/engine.hpp"

#ifndef CUBAFIT_EXTERNAL_ENGINE
#include "cubafit/engine/lane_engine.hpp"
#endif

namespace cubafit::detail {

#ifdef CUBAFIT_EXTERNAL_ENGINE
/// Supplied by a program that picks the instruction set at run time, as the Python package does.
const Engine& engine();
#else
inline const Engine& engine() {
  static const LaneEngine compiled_here;
  return compiled_here;
}
#endif

}  // namespace cubafit::detail
