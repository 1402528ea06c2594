#!/bin/bash
# Compiles the Python extension for Macs, with the Clang, libc++ and Apple headers that Zig carries.
# Nothing is linked or run. Python's own headers are those of this machine.
. .ci/portable/common.sh
export ZIG_GLOBAL_CACHE_DIR=$PWD/$build ZIG_LOCAL_CACHE_DIR=$PWD/$build
mkdir -p "$build"
read -ra python_flags <<<"$(python -m pybind11 --includes | sed -E 's/(^| )-I/ -isystem /g')"
printf '#include "%s"\n' "$PWD"/cpp/bindings/*.cpp >"$build/bindings.cpp"

# compile PROCESSOR FILE FLAG...
compile() {
  echo "Compiling $2 for macOS 11 on $1"
  python -m ziglang c++ -target "$1-macos.11.0" -std=c++17 -Wall -Wextra -Werror -g0 -fno-sanitize=undefined \
    -Icpp/include -isystem /usr/include/eigen3 -isystem "$headers" "${@:3}" -c "$2" -o "$build/object.o"
}

compile aarch64 cpp/kernels/kernels.cpp -O2
compile aarch64 cpp/src/core.cpp -O0
for processor in aarch64 x86_64; do
  compile $processor "$build/bindings.cpp" -O0 "${python_flags[@]}" -DCUBAFIT_LIBRARY=2 -DCUBAFIT_EXTERNAL_LANES '-DCUBAFIT_VERSION=""'
done
