#!/bin/bash
# Builds and runs programs outside the checkout, by every route to the C++ library. Warnings are
# errors, also in the library's headers. Where only the route is in question, the library is
# compiled without optimisation, to save time.
set -euo pipefail
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
strict="-Wall -Wextra -Werror"
python_install=-Dcubafit_DIR=$(python -m cubafit --cmakedir)

fail() {
  echo "$*" >&2
  exit 1
}

# configure PROJECT COMPILER FLAGS [CMAKE OPTION...]: sets `build` to a new folder
configure() {
  echo "== $*"
  build=$(mktemp -d -p "$work")
  cmake -S "$checkout/$1" -B "$build" --log-level=WARNING -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
    -DCMAKE_CXX_COMPILER="$2" -DCMAKE_CXX_FLAGS="$strict $3" "${@:4}"
  if grep -i "^_*Python" "$build/CMakeCache.txt"; then fail "No route may look for Python"; fi
}

# run PROGRAM library|headers [TARGET]: also checks where the target's code of cubafit comes from
run() {
  cmake --build "$build" --target "$1"
  "$build/$1"
  local undefined source=headers
  undefined=$(find "$build/CMakeFiles/${3:-$1}.dir" -name '*.o' -exec nm --undefined-only {} +)
  if [[ $undefined == *cubafit* ]]; then source=library; fi
  [ $source = "$2" ] || fail "$1 should use the $2, but uses the $source"
}

library=build/library-to-install # here, ccache knows it from the Python extension
rm -rf $library
cmake -S . -B $library --log-level=WARNING -DCMAKE_BUILD_TYPE=None
cmake --install $library --prefix "$work/installed" >"$work/log" 2>&1 || fail "$(cat "$work/log")"
if grep -A8 'warning:' "$work/log"; then fail "The optimised library must compile without warnings"; fi
mv "$work/installed" "$work/moved" # an install must not depend on where it is
configure examples/reactor g++ "" -DCMAKE_PREFIX_PATH="$work/moved"
run reactor library

configure tests/packaging clang++ "-march=native" -DCUBAFIT_SOURCE="$checkout"
grep -q -- '-DNDEBUG.* -O2 .*core\.cpp' "$build/compile_commands.json" ||
  fail "The library must be optimised in a project that has no build type"
cmake -B "$build" -S tests/packaging --log-level=WARNING -DCUBAFIT_OPTIMISE=OFF
run example library

configure tests/packaging g++ "-O2 -march=native" "$python_install"
run example library

# The library of the Python install was built by g++.
configure tests/packaging/targets clang++ "" "$python_install"
run with_shared library shared
run with_ceres library
run with_headers headers

configure tests/packaging/targets g++ "" "$python_install" -DCUBAFIT_USE_CERES=OFF -DCUBAFIT_USE_OPENMP=OFF
if grep -E 'CERES|openmp' "$build/compile_commands.json"; then fail "Ceres and OpenMP were turned off"; fi

# Stand-ins for a Ceres whose SuiteSparse needs OpenMP for C, and for one built with another Eigen.
mkdir "$work/ceres"
echo 'set(PACKAGE_VERSION_COMPATIBLE TRUE)' >"$work/ceres/CeresConfigVersion.cmake"
cat >"$work/ceres/CeresConfig.cmake" <<'END'
if(NOT OpenMP_C_FOUND)
  find_package(OpenMP REQUIRED COMPONENTS C)
endif()
add_library(Ceres::ceres INTERFACE IMPORTED)
target_link_libraries(Ceres::ceres INTERFACE OpenMP::OpenMP_C)
END
configure tests/packaging/targets g++ "" "$python_install" -DCeres_DIR="$work/ceres"
grep -q CUBAFIT_WITH_CERES "$build/compile_commands.json" || fail "That Ceres should have been used"
echo 'set(CERES_EIGEN_VERSION 3.3.7)' >>"$work/ceres/CeresConfig.cmake"
log=$(cmake -B "$build" -S tests/packaging/targets 2>&1)
[[ $log == *"cubafit does without Ceres"* ]] || fail "No warning of a Ceres with another Eigen: $log"
if grep CUBAFIT_WITH_CERES "$build/compile_commands.json"; then fail "That Ceres must not be used"; fi

echo "== g++ with the headers and Eigen only"
include=$(python -c 'import cubafit; print(cubafit.get_include())')
eigen=$(sed -n 's|^Eigen3_DIR:PATH=\(.*\)/share/eigen3/cmake$|\1|p' $library/CMakeCache.txt)
rm -r $library
g++ -std=c++17 -pthread $strict -I"$include" -isystem "${eigen:-/usr}/include/eigen3" \
  tests/packaging/example.cpp -o "$work/example"
"$work/example"
