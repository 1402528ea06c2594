# The Python package: one extension module, and one library of kernels for each instruction set.

find_package(pybind11 CONFIG REQUIRED)

if(MINGW) # Python does not look for the compiler's libraries on the PATH
  add_link_options(-static)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core MODULE NO_EXTRAS ${sources})
# As one translation unit, the headers are compiled once. Their hot loops are in the kernels.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# A Ceres outside the system's folders must still be found after the install.
set_target_properties(_core PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
target_compile_options(_core PRIVATE $<$<BOOL:${CUBAFIT_OPTIMISE}>:-O2> ${CUBAFIT_WARNINGS})
target_compile_definitions(_core PRIVATE CUBAFIT_EXTERNAL_LANES CUBAFIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(_core PRIVATE cubafit::cubafit $<TARGET_NAME_IF_EXISTS:cubafit::ceres> ${CMAKE_DL_LIBS})
if(CUBAFIT_USE_CERES AND CUBAFIT_TINY_SOLVER)
  find_path(CUBAFIT_TINY_SOLVER_DIR ceres/tiny_solver.h)
  if(NOT CUBAFIT_TINY_SOLVER_DIR)
    message(FATAL_ERROR "ceres/tiny_solver.h was not found. Install Ceres (libceres-dev on Debian and Ubuntu), "
                        "or do without it: `make wheel CERES=OFF`, or CUBAFIT_USE_CERES=OFF.")
  endif()
  target_include_directories(_core SYSTEM PRIVATE ${CUBAFIT_TINY_SOLVER_DIR})
  target_compile_definitions(_core PRIVATE CUBAFIT_WITH_TINY_SOLVER)
endif()
install(TARGETS _core LIBRARY DESTINATION cubafit)

# Only its headers are used. Without them, vector maths comes from the C library.
find_path(CUBAFIT_HIGHWAY_DIR hwy/highway.h)

function(cubafit_add_kernels isa)
  set(target _kernels_${isa})
  set(folder ${PROJECT_SOURCE_DIR}/cpp/kernels)
  add_library(${target} MODULE ${folder}/kernels.cpp)
  set_target_properties(${target} PROPERTIES
    PREFIX "" CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include)
  target_compile_features(${target} PRIVATE cxx_std_17)
  target_compile_options(${target} PRIVATE -O2 -fno-math-errno -ffp-contract=fast ${CUBAFIT_WARNINGS}
                                           ${_cubafit_platform_options} ${options_${isa}})
  if(CUBAFIT_HIGHWAY_DIR)
    target_include_directories(${target} SYSTEM PRIVATE ${CUBAFIT_HIGHWAY_DIR})
    # Highway asks for these extensions too, but its maths needs none of them.
    target_compile_definitions(${target} PRIVATE HWY_DISABLE_PCLMUL_AES HWY_DISABLE_F16C)
  else()
    target_compile_definitions(${target} PRIVATE CUBAFIT_NO_HIGHWAY)
  endif()
  if(NOT APPLE AND NOT WIN32)
    target_link_options(${target} PRIVATE "LINKER:--version-script=${folder}/exports.map")
  endif()
  install(TARGETS ${target} LIBRARY DESTINATION cubafit)
endfunction()

set(options_avx2 -mavx2 -mfma -mpopcnt -mbmi -mbmi2)
set(options_avx512 -mavx512f -mavx512cd -mavx512dq -mavx512vl -mavx512bw -mfma -mpopcnt -mbmi -mbmi2
                   -mtune=skylake-avx512 -mprefer-vector-width=512)

# The compiler is asked, because a Mac may build for another processor than its own.
include(CheckCXXSymbolExists)
set(isas baseline)
check_cxx_symbol_exists(__x86_64__ "" CUBAFIT_IS_X86)
if(CUBAFIT_IS_X86 AND CUBAFIT_NATIVE_KERNELS)
  set(CMAKE_REQUIRED_FLAGS -march=native)
  check_cxx_symbol_exists(__AVX2__ "" CUBAFIT_RUNS_AVX2)
  check_cxx_symbol_exists(__AVX512VL__ "" CUBAFIT_RUNS_AVX512)
  if(CUBAFIT_RUNS_AVX512)
    set(isas avx512)
  elseif(CUBAFIT_RUNS_AVX2)
    set(isas avx2)
  endif()
elseif(CUBAFIT_IS_X86)
  list(APPEND isas avx2 avx512)
endif()
foreach(isa IN LISTS isas)
  cubafit_add_kernels(${isa})
endforeach()
