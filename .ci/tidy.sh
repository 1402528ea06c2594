#!/bin/bash
# Runs clang-tidy. Each program's files are joined, so that the headers are read once for each.
set -euo pipefail
mkdir -p build/tidy

flags=(-std=c++17 -Wall -Wextra -I"$PWD/cpp/include" -isystem /usr/include/eigen3
  -fopenmp -idirafter "$(clang++ -print-resource-dir)/include"
  -DCUBAFIT_WITH_CERES -DCUBAFIT_WITH_GLOG '-DCUBAFIT_VERSION=""' '-DCUBAFIT_CASES=""')
read -ra python_flags <<<"$(python -m pybind11 --includes | sed -E 's/(^| )-I/ -isystem /g')"

# tidy NAME FOLDER [FLAG...]
tidy() {
  for file in "$PWD/$2"/*.cpp; do
    [[ $file != */tests/cpp/main.cpp ]] || continue # only doctest, whose macros clash with glog's
    echo "#include \"$file\"  // NOLINT(bugprone-suspicious-include)"
  done >"build/tidy/$1.cpp"
  echo "clang-tidy $2"
  clang-tidy --quiet "build/tidy/$1.cpp" -- "${flags[@]}" "${@:3}" || failed=1
}

failed=0
tidy bindings cpp/bindings -DCUBAFIT_EXTERNAL_ENGINE "${python_flags[@]}"
tidy kernels cpp/kernels -march=native
tidy tests tests/cpp
tidy reactor examples/reactor
tidy bench bench/native
exit $failed
