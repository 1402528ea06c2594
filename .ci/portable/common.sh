# Shared by the parts of `make test-portable`, each of which works in build/PART and build/PART-*.
set -euo pipefail
build=build/$(basename "$0" .sh)

# Header-only libraries, apart from the system's C library, which a cross compiler must not see.
headers=$PWD/$build-headers
mkdir -p "$headers"
for library in ceres doctest hwy nlohmann; do ln -sfn /usr/include/$library "$headers/$library"; done

# build_tests FLAGS [CMAKE OPTION...]: the C++ tests, whose path is then in `tests`
build_tests() {
  cmake -S . -B "$build" --log-level=WARNING -DCUBAFIT_BUILD_TESTS=ON -DCUBAFIT_USE_CERES=OFF \
    -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="$1" -DEigen3_DIR=/usr/share/eigen3/cmake \
    -DCUBAFIT_DOCTEST_DIR="$headers" -DCUBAFIT_JSON_DIR="$headers" "${@:2}"
  cmake --build "$build" --target cubafit-tests
  tests=$build/tests/cpp/cubafit-tests
}

# conda_environment ARGUMENT...: made from conda-forge unless it exists; its path is then in `prefix`
conda_environment() {
  prefix=$PWD/$build-environment
  [ ! -e "$prefix/complete" ] || return 0
  command -v micromamba >/dev/null || { echo "This part needs micromamba on the PATH" >&2; exit 1; }
  rm -rf "$prefix"
  micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$@"
  touch "$prefix/complete"
}

# test_python GROUP: installs that group of pyproject.toml and cubafit into `prefix`, and runs pytest
test_python() {
  local install=(pip --python "$prefix/bin/python" install --quiet --no-compile --root-user-action=ignore)
  "${install[@]}" --only-binary :all: --group build --group "$1"
  "${install[@]}" --no-build-isolation -Cbuild-dir="$build" .
  "$prefix/bin/python" -c '
import sys, cubafit, matplotlib, numpy, pandas, scipy, tqdm
print(sys.version, cubafit.build_info())
print(*(f"{module.__name__} {module.__version__}" for module in (numpy, scipy, pandas, matplotlib, tqdm)), sep=", ")'
  "$prefix/bin/python" -m pytest
}
