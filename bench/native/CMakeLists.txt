if(NOT TARGET cubafit::ceres)
  message(FATAL_ERROR "The benchmark needs Ceres for its peers (libceres-dev on Debian and Ubuntu)")
endif()

add_executable(cubafit-bench main.cpp)
add_executable(cubafit-equation-peers EXCLUDE_FROM_ALL ../equations/native/main.cpp)
add_executable(cubafit-many-peer EXCLUDE_FROM_ALL ../many/native/main.cpp)
# Debian's SUNDIALS is built without optimisation, so `make bench` takes conda-forge's.
find_package(SUNDIALS CONFIG QUIET COMPONENTS cvodes PATHS ${PROJECT_SOURCE_DIR}/build/sundials NO_DEFAULT_PATH)
if(SUNDIALS_FOUND)
  target_link_libraries(cubafit-equation-peers PRIVATE SUNDIALS::cvodes)
  target_compile_definitions(cubafit-equation-peers PRIVATE BENCH_HAS_CVODES)
endif()

foreach(target cubafit-bench cubafit-equation-peers cubafit-many-peer)
  # cubafit and TinySolver get the same instruction set. Ceres's library exchanges only plain arrays
  # with this code, and hidden symbols keep its Eigen apart from the one compiled here.
  target_compile_options(${target} PRIVATE -O3 -march=native -fno-math-errno ${CUBAFIT_WARNINGS})
  # GCC 12 warns wrongly about its own AVX-512 intrinsics, thousands of times.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)
  set_target_properties(${target} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_link_libraries(${target} PRIVATE cubafit::ceres)
endforeach()
