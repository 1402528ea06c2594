cmake_minimum_required(VERSION 3.21)
project(cubafit VERSION 0.1.0 LANGUAGES CXX)

option(CUBAFIT_USE_CERES "Offer cubafit::ceres if Ceres is found" ON)
option(CUBAFIT_USE_OPENMP "Take threads from OpenMP if it is found" ON)
option(CUBAFIT_OPTIMISE "Optimise the compiled library, whatever the build type" ON)
option(CUBAFIT_TINY_SOLVER "Give the Python extension Ceres's header-only solver, not its library" OFF)
option(CUBAFIT_THREAD_POOL "Take threads from std::thread, even in a program that uses OpenMP" OFF)
option(CUBAFIT_NATIVE_KERNELS "Give the Python extension only the kernels for this machine" OFF)
option(CUBAFIT_BUILD_TESTS "Build the C++ tests" OFF)
option(CUBAFIT_BUILD_BENCH "Build the benchmark binary" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CUBAFIT_WARNINGS -Wall -Wextra)

if(SKBUILD)
  set(CMAKE_CXX_FLAGS_RELEASE -DNDEBUG) # each target has its own level of optimisation
  if(MINGW)
    set(CUBAFIT_THREAD_POOL ON) # OpenMP's threads would not round as Python's do
  endif()

  # PyPI's cmeel-eigen stands in where the system has no Eigen. The system's comes first, because
  # Ceres accepts only the version that it was built with.
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(*sys.path, sep=';', end='')"
                  OUTPUT_VARIABLE fallbacks)
  string(REPLACE "\\" / fallbacks "${fallbacks}")
  list(TRANSFORM fallbacks APPEND /cmeel.prefix)
  find_package(Eigen3 CONFIG QUIET PATHS ${fallbacks})
  message(STATUS "cubafit: Eigen from ${Eigen3_DIR}")
endif()

set(CUBAFIT_INCLUDE_DIR ${PROJECT_SOURCE_DIR}/cpp/include)
include(cpp/cmake/library.cmake)
include(cpp/cmake/cubafitTargets.cmake)
target_compile_options(cubafit_core PRIVATE ${_cubafit_platform_options})

include(CMakePackageConfigHelpers)
if(SKBUILD)
  set(prefix cubafit/)
  add_subdirectory(cpp/bindings)
else()
  # `cmake --install` works without a build before it.
  install(CODE "execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND [[${CMAKE_COMMAND}]]
    --build [[${CMAKE_BINARY_DIR}]] --target cubafit_core $<$<BOOL:$<CONFIG>>:--config $<CONFIG>>)")
endif()
set(config_dir ${prefix}share/cmake/cubafit)
write_basic_package_version_file(cubafitConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
configure_file(cpp/cmake/cubafitConfig.cmake.in installed/cubafitConfig.cmake @ONLY)
install(DIRECTORY cpp/include/ DESTINATION ${prefix}include)
install(FILES $<TARGET_FILE:cubafit_core> DESTINATION ${prefix}lib
        RENAME ${CMAKE_STATIC_LIBRARY_PREFIX}cubafit${CMAKE_STATIC_LIBRARY_SUFFIX})
install(FILES cpp/cmake/cubafitTargets.cmake cpp/cmake/cubafitCeres.cmake
              ${PROJECT_BINARY_DIR}/installed/cubafitConfig.cmake
              ${PROJECT_BINARY_DIR}/cubafitConfigVersion.cmake DESTINATION ${config_dir})

if(CUBAFIT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(CUBAFIT_BUILD_BENCH)
  add_subdirectory(bench/native)
endif()
