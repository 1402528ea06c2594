#pragma once

// The library's one public header; <cubafit/ceres.hpp> adds the adapter for Ceres cost functions.
// Whatever is in cubafit::detail may change in any release.

#include "cubafit/api/fit.hpp"
#include "cubafit/api/rules.hpp"
#include "cubafit/model/library/exponential.hpp"
#include "cubafit/model/library/nrtl.hpp"
#include "cubafit/model/library/quadratic.hpp"
