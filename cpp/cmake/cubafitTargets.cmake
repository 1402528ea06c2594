# Defines the targets, for this tree and for an installed copy alike:
#   cubafit::cubafit  the headers in CUBAFIT_INCLUDE_DIR, and the compiled library cubafit_core
#   cubafit::headers  the headers alone
#   cubafit::ceres    cubafit::cubafit and Ceres, where that is found
# Set CUBAFIT_USE_CERES or CUBAFIT_USE_OPENMP to OFF to do without either.

if(TARGET cubafit::cubafit)
  return()
endif()

if(MSVC)
  message(FATAL_ERROR "cubafit needs the vector extensions and the options of GCC or Clang, so neither cl nor "
                      "clang-cl can build it. Install MinGW-w64 and Ninja, set the environment variables "
                      "CXX=g++ and CMAKE_GENERATOR=Ninja, and build in a new folder.")
endif()
# The first versions with __builtin_bit_cast.
if((CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 11) OR
   (CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 9))
  message(FATAL_ERROR "cubafit needs GCC 11 or Clang 9, or later, but ${CMAKE_CXX_COMPILER} is version "
                      "${CMAKE_CXX_COMPILER_VERSION}. Name a newer compiler in the environment variable "
                      "CXX, and build in a new folder.")
endif()

# Eigen 5 does not accept a request for 3.4, so the version is checked here.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 CONFIG QUIET)
endif()
if(NOT TARGET Eigen3::Eigen OR (Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4))
  message(FATAL_ERROR "cubafit needs Eigen 3.4 or later (libeigen3-dev on Debian and Ubuntu)")
endif()

find_package(Threads REQUIRED)
set(_cubafit_openmp "")
if((NOT DEFINED CUBAFIT_USE_OPENMP OR CUBAFIT_USE_OPENMP) AND NOT CUBAFIT_THREAD_POOL)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(TARGET OpenMP::OpenMP_CXX)
    set(_cubafit_openmp OpenMP::OpenMP_CXX)
  endif()
endif()

# Windows's objects have too few sections for a file of templates. For the moves, see simd/vector.hpp.
set(_cubafit_platform_options "")
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move CUBAFIT_UNALIGNED_MOVES)
  set(_cubafit_platform_options -Wa,-mbig-obj)
  if(CUBAFIT_UNALIGNED_MOVES)
    list(APPEND _cubafit_platform_options -Wa,-muse-unaligned-vector-move -DCUBAFIT_UNALIGNED_MOVES)
  endif()
  list(TRANSFORM _cubafit_platform_options REPLACE ".+" "$<$<COMPILE_LANGUAGE:CXX>:\\0>")
endif()

# Neither links the other, so that the property SYSTEM of each decides whether warnings show.
foreach(_cubafit_target cubafit::cubafit cubafit::headers)
  add_library(${_cubafit_target} INTERFACE IMPORTED GLOBAL)
  target_include_directories(${_cubafit_target} INTERFACE "${CUBAFIT_INCLUDE_DIR}")
  target_compile_features(${_cubafit_target} INTERFACE cxx_std_17)
  target_compile_definitions(${_cubafit_target} INTERFACE EIGEN_DONT_PARALLELIZE)
  target_compile_options(${_cubafit_target} INTERFACE ${_cubafit_platform_options})
  if(CUBAFIT_THREAD_POOL)
    target_compile_definitions(${_cubafit_target} INTERFACE CUBAFIT_THREAD_POOL)
  endif()
  target_link_libraries(${_cubafit_target} INTERFACE Eigen3::Eigen Threads::Threads ${_cubafit_openmp})
endforeach()
if(TARGET cubafit_core)
  target_link_libraries(cubafit::cubafit INTERFACE cubafit_core)
endif()

if((NOT DEFINED CUBAFIT_USE_CERES OR CUBAFIT_USE_CERES) AND NOT CUBAFIT_TINY_SOLVER)
  include("${CMAKE_CURRENT_LIST_DIR}/cubafitCeres.cmake")
endif()
