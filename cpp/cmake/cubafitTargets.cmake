# Defines cubafit::cubafit for the headers in CUBAFIT_INCLUDE_DIR, and cubafit::ceres where Ceres is
# found. Set CUBAFIT_USE_CERES or CUBAFIT_USE_OPENMP to OFF to do without either.

if(TARGET cubafit::cubafit)
  return()
endif()

# Eigen 5 does not accept a request for 3.4, so the version is checked here.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 CONFIG QUIET)
endif()
if(NOT TARGET Eigen3::Eigen OR (Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4))
  message(FATAL_ERROR "cubafit needs Eigen 3.4 or later (libeigen3-dev on Debian and Ubuntu)")
endif()

add_library(cubafit::cubafit INTERFACE IMPORTED GLOBAL)
target_include_directories(cubafit::cubafit INTERFACE "${CUBAFIT_INCLUDE_DIR}")
target_compile_features(cubafit::cubafit INTERFACE cxx_std_17)
target_compile_definitions(cubafit::cubafit INTERFACE EIGEN_DONT_PARALLELIZE)
target_link_libraries(cubafit::cubafit INTERFACE Eigen3::Eigen)

if(NOT DEFINED CUBAFIT_USE_OPENMP OR CUBAFIT_USE_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(TARGET OpenMP::OpenMP_CXX)
    target_link_libraries(cubafit::cubafit INTERFACE OpenMP::OpenMP_CXX)
  endif()
endif()

if(NOT DEFINED CUBAFIT_USE_CERES OR CUBAFIT_USE_CERES)
  find_package(Ceres 2.0 CONFIG QUIET)
  if(Ceres_FOUND)
    add_library(cubafit::ceres INTERFACE IMPORTED GLOBAL)
    target_compile_definitions(cubafit::ceres INTERFACE CUBAFIT_WITH_CERES)
    target_link_libraries(cubafit::ceres INTERFACE cubafit::cubafit Ceres::ceres)
  endif()
endif()
