// The compiled library: the core, from the same headers that a program without it includes.

// Inline code that was built with different flags must never meet in one link. Under another name,
// the linker cannot take this file's Eigen for the program's, or the other way round.
#define Eigen cubafit_eigen  // NOLINT(readability-identifier-naming)
#ifndef EIGEN_DONT_PARALLELIZE
#define EIGEN_DONT_PARALLELIZE
#endif
#define CUBAFIT_BUILDS_LIBRARY

#include "cubafit/core/definitions.hpp"
