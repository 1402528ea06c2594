#!/bin/bash
# wheel.sh FOLDER ON|OFF: writes the sdist to FOLDER, and a wheel built from it, with or without
# Ceres's TinySolver. The wheel needs only the C and C++ run-time libraries.
set -euo pipefail
output=$1 ceres=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

TMPDIR=$work CCACHE_BASEDIR=$work \
  python -m build --outdir "$work/built" -Cbuild-dir=build/python -Ccmake.define.CMAKE_INSTALL_MESSAGE=NEVER \
  -Ccmake.define.CUBAFIT_USE_CERES="$ceres" -Ccmake.define.CUBAFIT_TINY_SOLVER=ON -Ccmake.define.CUBAFIT_THREAD_POOL=ON
auditwheel repair --wheel-dir "$work/tagged" "$work"/built/*.whl # only for the manylinux tag
if python -m zipfile --list "$work"/tagged/*.whl | grep '^cubafit\.libs/.*\.so'; then
  echo "The wheel would bundle these libraries, which NOTICE does not cover" >&2
  exit 1
fi

mkdir -p "$output"
rm -f "$output"/cubafit-*.whl "$output"/cubafit-*.tar.gz
cp "$work"/tagged/*.whl "$work"/built/*.tar.gz "$output"
