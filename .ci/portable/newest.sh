#!/bin/bash
# The Python tests on conda-forge's newest Python, Eigen, Ceres, Highway and GCC, and PyPI's newest
# packages. Delete build/newest* to get newer ones.
. .ci/portable/common.sh

conda_environment python eigen ceres-solver libhwy gxx
export CXX=$prefix/bin/g++ CMAKE_PREFIX_PATH=$prefix
micromamba list --prefix "$prefix" '^(eigen|ceres-solver|libhwy|gxx)$'
test_python pytest
grep -q "^Eigen3_DIR:PATH=$prefix/" "$build/CMakeCache.txt" && grep -q "^Ceres_DIR:PATH=$prefix/" "$build/CMakeCache.txt" &&
  "$prefix/bin/python" -c 'import cubafit; assert cubafit.build_info()["ceres"]' ||
  { echo "The build did not use conda-forge's Eigen and Ceres" >&2; exit 1; }
