#pragma once

// The library's public header. <cubafit/equations.hpp> adds differential and implicit equations,
// and <cubafit/ceres.hpp> the adapter for Ceres cost functions.
// Whatever is in cubafit::detail may change in any release.

// GCC 12 warns falsely of its own AVX-512 intrinsics where Eigen's reductions are inlined.
#pragma GCC diagnostic push
#if !defined(__clang__) && __GNUC__ == 12 && defined(__AVX512F__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include "cubafit/api/fits.hpp"
#include "cubafit/api/rules.hpp"
#include "cubafit/model/library/exponential.hpp"
#include "cubafit/model/library/nrtl.hpp"
#include "cubafit/model/library/quadratic.hpp"

#pragma GCC diagnostic pop
