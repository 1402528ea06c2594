#!/bin/bash
# Builds and runs programs outside the checkout, by every route to the C++ library. Warnings are
# errors, also in the library's headers.
set -euo pipefail
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
strict="-Wall -Wextra -Werror"

# consumer PROJECT PROGRAM COMPILER FLAGS [CMAKE OPTION...]
consumer() {
  echo "== $*"
  local build
  build=$(mktemp -d -p "$work")
  cmake -S "$checkout/$1" -B "$build" --log-level=WARNING \
    -DCMAKE_CXX_COMPILER="$3" -DCMAKE_CXX_FLAGS="$strict $4" "${@:5}"
  if grep -i "^_*Python" "$build/CMakeCache.txt"; then exit 1; fi # no route may look for Python
  cmake --build "$build"
  "$build/$2"
}

cmake -S . -B "$work/library" --log-level=WARNING
cmake --install "$work/library" --prefix "$work/installed" >/dev/null
mv "$work/installed" "$work/moved" # an install must not depend on where it is
consumer examples/reactor reactor g++ "" -DCMAKE_PREFIX_PATH="$work/moved"

consumer tests/packaging example clang++ "-O2 -march=native" -DCUBAFIT_SOURCE="$checkout"
consumer tests/packaging example g++ "-O2 -march=native" -Dcubafit_DIR="$(python -m cubafit --cmakedir)"

include=$(python -c 'import cubafit; print(cubafit.get_include())')
eigen=$(sed -n 's|^Eigen3_DIR:PATH=\(.*\)/share/eigen3/cmake$|\1|p' "$work/library/CMakeCache.txt")
for compiler in g++ clang++; do
  echo "== $compiler with Eigen only"
  $compiler -std=c++17 -O2 $strict -I"$include" -isystem "${eigen:-/usr}/include/eigen3" \
    tests/packaging/example.cpp -o "$work/example"
  "$work/example"
done
