#pragma once

// Whether this file compiles the core, or links to it. CMake's target for the compiled library sets
// CUBAFIT_LIBRARY to the standard library that it was built with. Strings and vectors cross to it,
// so a file with another one compiles the core itself, as does one without that definition.

#include <cstddef>

#if defined(__GLIBCXX__) && _GLIBCXX_USE_CXX11_ABI && !defined(_GLIBCXX_DEBUG)
#define CUBAFIT_STANDARD_LIBRARY 1
#elif defined(_LIBCPP_VERSION)
#define CUBAFIT_STANDARD_LIBRARY 2
#else
#define CUBAFIT_STANDARD_LIBRARY 0
#endif

#if defined(CUBAFIT_BUILDS_LIBRARY)
#define CUBAFIT_COMPILES_CORE
#define CUBAFIT_CORE
#elif defined(CUBAFIT_LIBRARY) && CUBAFIT_LIBRARY == CUBAFIT_STANDARD_LIBRARY
#define CUBAFIT_CORE
#else
#define CUBAFIT_COMPILES_CORE
#define CUBAFIT_HEADER_ONLY
#define CUBAFIT_CORE inline
#endif
