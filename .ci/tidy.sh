#!/bin/bash
# Runs clang-tidy. Each program's files are joined, so that the headers are read once for each.
set -euo pipefail
mkdir -p build/tidy

flags=(-std=c++17 -Wall -Wextra -I"$PWD/cpp/include" -isystem /usr/include/eigen3
  -fopenmp -idirafter "$(clang++ -print-resource-dir)/include"
  -DCUBAFIT_WITH_CERES '-DCUBAFIT_VERSION=""' '-DCUBAFIT_CASES=""')
read -ra python_flags <<<"$(python -m pybind11 --includes | sed -E 's/(^| )-I/ -isystem /g')"

# check FILE [FLAG...]
check() {
  echo "clang-tidy $1"
  clang-tidy --quiet "$1" -- "${flags[@]}" "${@:2}" || failed=1
}

# tidy NAME FOLDER [FLAG...]: as users of the compiled library, which is checked on its own
tidy() {
  for file in "$PWD/$2"/*.cpp; do
    # The first is only doctest, whose macros clash with glog's. The second renames Eigen.
    [[ $file != */tests/cpp/main.cpp && $file != */tests/cpp/test_descent.cpp ]] || continue
    echo "#include \"$file\"  // NOLINT(bugprone-suspicious-include)"
  done >"build/tidy/$1.cpp"
  check "build/tidy/$1.cpp" -DCUBAFIT_LIBRARY=1 "${@:3}"
}

failed=0
check cpp/src/core.cpp -fno-openmp -UCUBAFIT_WITH_CERES
check .ci/race.cpp -DCUBAFIT_THREAD_POOL
check tests/cpp/test_descent.cpp
tidy bindings cpp/bindings -DCUBAFIT_EXTERNAL_LANES "${python_flags[@]}"
tidy kernels cpp/kernels -march=native -O2 -DCUBAFIT_NO_LIBMVEC
tidy tests tests/cpp
tidy reactor examples/reactor
tidy bench bench/native
tidy peers bench/equations/native
tidy many bench/many/native
exit $failed
