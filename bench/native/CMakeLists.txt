if(NOT TARGET cubafit::ceres)
  message(FATAL_ERROR "The benchmark needs Ceres for its peers (libceres-dev on Debian and Ubuntu)")
endif()

add_executable(cubafit-bench main.cpp)
add_executable(cubafit-equation-peers EXCLUDE_FROM_ALL ../equations/native/main.cpp)
find_library(CUBAFIT_CVODES sundials_cvodes)
if(CUBAFIT_CVODES)
  target_link_libraries(cubafit-equation-peers PRIVATE ${CUBAFIT_CVODES})
endif()

foreach(target cubafit-bench cubafit-equation-peers)
  # cubafit and TinySolver get the same instruction set. Ceres's library exchanges only plain arrays
  # with this code, and hidden symbols keep its Eigen apart from the one compiled here.
  target_compile_options(${target} PRIVATE -O3 -march=native -fno-math-errno ${CUBAFIT_WARNINGS})
  # GCC 12 warns wrongly about its own AVX-512 intrinsics, thousands of times.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)
  set_target_properties(${target} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_link_libraries(${target} PRIVATE cubafit::ceres)
endforeach()
