#pragma once

// Differential and implicit equations in a functor: trace, integrate and root.

#include "cubafit/api/equations.hpp"
#include "cubafit/cubafit.hpp"
