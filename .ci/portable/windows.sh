#!/bin/bash
# The C++ tests, and the extension in conda-forge's Python for Windows, with MinGW-w64 under Wine.
. .ci/portable/common.sh
# NumPy needs more of the C library than Wine's own has. A crash must not wait for a debugger.
export WINEPREFIX=$PWD/$build-wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;winedbg.exe=d'
wine winecfg -v win10

# CMake and pip question the Python of this machine, so that of Windows has the same version.
version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
conda_environment --platform win-64 "python=$version"
packages=$prefix/Lib/site-packages
# pip reads markers as on Linux, and so misses the last two.
[ -d "$packages/pytest" ] || pip install --quiet --no-compile --only-binary :all: --platform win_amd64 \
  --target "$packages" --group pytest colorama tzdata

# The widest vectors are those that MinGW's stack puts at risk.
build_tests -O2 -DCUBAFIT_TEST_OPTIONS=-march=native -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
  -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix -DCMAKE_EXE_LINKER_FLAGS=-static \
  -DCUBAFIT_USE_CERES=ON -DCUBAFIT_TINY_SOLVER=ON -DCUBAFIT_TINY_SOLVER_DIR="$headers" \
  -DSKBUILD=2 -DCUBAFIT_HIGHWAY_DIR="$headers" -Dpybind11_DIR="$(python -m pybind11 --cmakedir)" \
  -DPython_EXECUTABLE="$(command -v python)" -DPython_INCLUDE_DIR="$prefix/include" \
  -DPython_LIBRARY="$prefix/libs/python${version/./}.lib" -DPYBIND11_USE_CROSSCOMPILING=ON \
  -DPYTHON_MODULE_EXTENSION=.pyd -DPYTHON_IS_DEBUG=OFF -DPYTHON_MODULE_DEBUG_POSTFIX=
wine "$tests.exe"

cmake --build "$build"
rm -rf "$packages/cubafit"
cp -r python/cubafit "$packages"
cmake --install "$build" --prefix "$packages" >/dev/null
PYTHONPATH=tests python -m problems.public_data
# The tests that bear on the extension. Others need fork, or polars or Dask, which do not start under
# Wine, or the sine of 1e20. Python cannot start there unless its streams are pipes.
wine "$prefix/python.exe" -m pytest tests/{engine,equations,model} tests/execution/test_executors.py \
  -k 'not (dask or profiles_are_spread or a_fit_travels or (test_edges and ([sin] or [cos] or [sinc])))' \
  </dev/null 2>&1 | cat
