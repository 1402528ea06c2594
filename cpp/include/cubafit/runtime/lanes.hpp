#pragma once

#include <memory>

#include "cubafit/many/lanes/examine.hpp"
#include "cubafit/moments/lanes/sum_powers.hpp"
#include "cubafit/refits/lanes/refit_source.hpp"
#include "cubafit/solver/lanes/schedule.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

/// The vectorised code, for the instruction set that this file is compiled for.
inline const LaneRoutines& local_lanes() {
  static const LaneRoutines routines{kIsaName,
                                     solve_in_lanes,
                                     make_points,
                                     [](const Centre& centre, const Simulation& simulation,
                                        Claims& claims) -> std::unique_ptr<LaneSource> {
                                       return std::make_unique<RefitSource>(centre, simulation,
                                                                            claims);
                                     },
                                     sum_powers,
                                     examine};
  return routines;
}

}  // namespace cubafit::detail
