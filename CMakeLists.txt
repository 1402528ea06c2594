cmake_minimum_required(VERSION 3.21)
project(cubafit VERSION 0.1.0 LANGUAGES CXX)

option(CUBAFIT_USE_CERES "Offer cubafit::ceres if Ceres is found" ON)
option(CUBAFIT_USE_OPENMP "Spread refits over cores if OpenMP is found" ON)
option(CUBAFIT_BUILD_TESTS "Build the C++ tests" OFF)
option(CUBAFIT_BUILD_BENCH "Build the benchmark binary" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CUBAFIT_WARNINGS -Wall -Wextra)

if(SKBUILD)
  # PyPI's cmeel-eigen stands in where the system has no Eigen. The system's comes first, because
  # Ceres accepts only the version that it was built with.
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(*sys.path, sep=';', end='')"
                  OUTPUT_VARIABLE fallbacks)
  list(TRANSFORM fallbacks APPEND /cmeel.prefix)
  find_package(Eigen3 CONFIG QUIET PATHS ${fallbacks})
  message(STATUS "cubafit: Eigen from ${Eigen3_DIR}")
endif()

# The library is headers only, so this tree and an installed copy define its targets in the same way.
set(CUBAFIT_INCLUDE_DIR ${PROJECT_SOURCE_DIR}/cpp/include)
include(cpp/cmake/cubafitTargets.cmake)

include(CMakePackageConfigHelpers)
if(SKBUILD)
  set(prefix cubafit/)
  add_subdirectory(cpp/bindings)
endif()
set(config_dir ${prefix}share/cmake/cubafit)
write_basic_package_version_file(cubafitConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY cpp/include/ DESTINATION ${prefix}include)
install(FILES cpp/cmake/cubafitConfig.cmake cpp/cmake/cubafitTargets.cmake
              ${PROJECT_BINARY_DIR}/cubafitConfigVersion.cmake DESTINATION ${config_dir})

if(CUBAFIT_BUILD_TESTS)
  enable_testing()
  set_target_properties(cubafit::cubafit PROPERTIES SYSTEM OFF)  # so that its warnings show
  add_subdirectory(tests/cpp)
endif()
if(CUBAFIT_BUILD_BENCH)
  add_subdirectory(bench/native)
endif()
