# Defines cubafit::ceres, if there is a Ceres that was built with the Eigen in use.

# Read from the headers, because the target may come from a source tree or from another search.
function(_cubafit_eigen_version result)
  set(${result} "${Eigen3_VERSION}" PARENT_SCOPE)
  get_target_property(folders Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  list(TRANSFORM folders REPLACE "^\\$<BUILD_INTERFACE:(.*)>$" "\\1")
  foreach(folder IN LISTS folders)
    if(EXISTS "${folder}/Eigen/Version") # since Eigen 5
      file(STRINGS "${folder}/Eigen/Version" parts REGEX "^#define EIGEN_(MAJOR|MINOR|PATCH)_VERSION ")
    elseif(EXISTS "${folder}/Eigen/src/Core/util/Macros.h")
      file(STRINGS "${folder}/Eigen/src/Core/util/Macros.h" parts
           REGEX "^#define EIGEN_(WORLD|MAJOR|MINOR)_VERSION ")
    else()
      continue()
    endif()
    list(TRANSFORM parts REPLACE "[^0-9]" "")
    list(JOIN parts . version)
    set(${result} ${version} PARENT_SCOPE)
    return()
  endforeach()
endfunction()
_cubafit_eigen_version(_cubafit_eigen)

# SuiteSparse 7, which Ceres may look for, insists on OpenMP for C, even in a project without C.
# To programs in C++, OpenMP for C++ is the same thing.
if(CMAKE_C_COMPILER_LOADED)
  find_package(OpenMP QUIET COMPONENTS C)
endif()
if(NOT TARGET OpenMP::OpenMP_C)
  add_library(OpenMP::OpenMP_C INTERFACE IMPORTED)
  if(TARGET OpenMP::OpenMP_CXX)
    target_link_libraries(OpenMP::OpenMP_C INTERFACE $<LINK_ONLY:OpenMP::OpenMP_CXX>)
  endif()
endif()
set(_cubafit_openmp_c_found "${OpenMP_C_FOUND}")
set(OpenMP_C_FOUND TRUE)

# Ceres looks for its own Eigen. It would leave that in the cache, to replace ours in the next run.
set(_cubafit_eigen_dir "$CACHE{Eigen3_DIR}")
set(_cubafit_module_path "${CMAKE_MODULE_PATH}")
find_package(Ceres 2.0 CONFIG QUIET)
if(Ceres_DIR AND NOT Ceres_FOUND)
  # In an active conda environment, PATH leads to Ceres but not to the libraries beside it.
  get_filename_component(_cubafit_ceres_prefix "${Ceres_DIR}/../../.." ABSOLUTE)
  list(PREPEND CMAKE_PREFIX_PATH "${_cubafit_ceres_prefix}")
  find_package(Ceres 2.0 CONFIG QUIET)
  list(POP_FRONT CMAKE_PREFIX_PATH)
endif()
set(CMAKE_MODULE_PATH "${_cubafit_module_path}") # which a Ceres that fails leaves changed
if(_cubafit_eigen_dir)
  set_property(CACHE Eigen3_DIR PROPERTY VALUE "${_cubafit_eigen_dir}")
endif()
set(OpenMP_C_FOUND "${_cubafit_openmp_c_found}")

# Ceres's own check misses an Eigen that was found before it.
if(CERES_EIGEN_VERSION AND _cubafit_eigen AND NOT CERES_EIGEN_VERSION VERSION_EQUAL _cubafit_eigen)
  message(WARNING "cubafit does without Ceres: the one in ${Ceres_DIR} was built with Eigen "
                  "${CERES_EIGEN_VERSION}, and cannot be mixed with the Eigen ${_cubafit_eigen} in use. "
                  "Set Eigen3_DIR and Ceres_DIR to a matching pair, or CUBAFIT_USE_CERES to OFF.")
elseif(Ceres_FOUND)
  add_library(cubafit::ceres INTERFACE IMPORTED GLOBAL)
  target_compile_definitions(cubafit::ceres INTERFACE CUBAFIT_WITH_CERES)
  target_link_libraries(cubafit::ceres INTERFACE cubafit::cubafit Ceres::ceres)

  # conda's Ceres needs the libstdc++ beside it, which may be newer than the compiler's. The program
  # will load that one anyway.
  get_filename_component(_cubafit_ceres_libraries "${Ceres_DIR}/../.." ABSOLUTE)
  if(EXISTS "${_cubafit_ceres_libraries}/../conda-meta" AND EXISTS "${_cubafit_ceres_libraries}/libstdc++.so.6")
    target_link_libraries(cubafit::ceres INTERFACE "${_cubafit_ceres_libraries}/libstdc++.so.6")
  endif()
elseif(Ceres_DIR)
  message(STATUS "cubafit does without Ceres: the one in ${Ceres_DIR} lacks a dependency. ${Ceres_NOT_FOUND_MESSAGE}")
endif()
