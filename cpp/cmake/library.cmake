# Defines cubafit_core, the compiled library, and sets standard_library to its CUBAFIT_LIBRARY.

add_library(cubafit_core STATIC ${PROJECT_SOURCE_DIR}/cpp/src/core.cpp)
set_target_properties(cubafit_core PROPERTIES
  OUTPUT_NAME cubafit POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(cubafit_core PRIVATE ${CUBAFIT_INCLUDE_DIR})
target_compile_features(cubafit_core PRIVATE cxx_std_17)
target_compile_definitions(cubafit_core PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(cubafit_core PRIVATE Eigen3::Eigen)
# Code for link-time optimisation would serve only the compiler that wrote it.
target_compile_options(cubafit_core PRIVATE -fno-lto ${CUBAFIT_WARNINGS})
if(CUBAFIT_OPTIMISE)
  target_compile_options(cubafit_core PRIVATE -O2 -fno-math-errno)
  target_compile_definitions(cubafit_core PRIVATE NDEBUG)
endif()
if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(cubafit_core PROPERTIES EXCLUDE_FROM_ALL ON) # cubafit::headers needs no build
endif()

# Standard containers cross the library's interface, so the headers must know whose they are.
function(cubafit_find_standard_library result)
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  set(CMAKE_TRY_COMPILE_CONFIGURATION ${CMAKE_BUILD_TYPE})
  # What a parent project sets for all targets counts too.
  get_directory_property(flags COMPILE_OPTIONS)
  get_directory_property(definitions COMPILE_DEFINITIONS)
  list(TRANSFORM definitions PREPEND -D)
  list(APPEND flags ${definitions})
  list(FILTER flags INCLUDE REGEX "^-(stdlib=|D_GLIBCXX_)")
  set(probe ${PROJECT_BINARY_DIR}/standard_library.cpp)
  file(WRITE ${probe} [[
#include <cstddef>
#if defined(__GLIBCXX__) && _GLIBCXX_USE_CXX11_ABI && !defined(_GLIBCXX_DEBUG)
static_assert(CANDIDATE == 1, "");
#elif defined(_LIBCPP_VERSION)
static_assert(CANDIDATE == 2, "");
#else
#error
#endif
]])
  set(${result} 0 PARENT_SCOPE)
  foreach(candidate 1 2)
    try_compile(CUBAFIT_PROBE ${PROJECT_BINARY_DIR} ${probe} COMPILE_DEFINITIONS -DCANDIDATE=${candidate} ${flags}
                CXX_STANDARD 17)
    if(CUBAFIT_PROBE)
      set(${result} ${candidate} PARENT_SCOPE)
      return()
    endif()
  endforeach()
endfunction()
cubafit_find_standard_library(standard_library)
target_compile_definitions(cubafit_core INTERFACE CUBAFIT_LIBRARY=${standard_library})
