#!/bin/bash
# Installs cubafit into a new environment outside the checkout, and runs the README's example and
# the demo there.
#   install.sh wheel FILE   a wheel of wheel.sh
#   install.sh git          a git URL, in a build by Clang that sees neither the system's Eigen nor its
#                           Ceres and, as only the route is in question, optimises only the kernels
set -euo pipefail
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH

python -m venv --without-pip "$work/env"
install=(python -m pip --python "$work/env/bin/python" install --no-compile)
if [ "$1" = wheel ]; then
  "${install[@]}" --quiet --only-binary :all: "$(realpath "$2")[plot]"
else
  # A repository of the tree as it is now, committed or not.
  git init --quiet --bare "$work/repository"
  snapshot=(git --git-dir="$work/repository" --work-tree=. -c user.name=cubafit -c user.email= -c commit.gpgsign=false)
  "${snapshot[@]}" add --all
  "${snapshot[@]}" commit --quiet --no-verify --message=snapshot
  CXX=clang++ TMPDIR=$work CCACHE_BASEDIR=$work CMAKE_ARGS="-DCMAKE_IGNORE_PREFIX_PATH=/;/usr;/usr/local -DCUBAFIT_OPTIMISE=OFF" \
    "${install[@]}" --verbose -Cbuild-dir=build/python "cubafit[plot] @ git+file://$work/repository" >"$work/log" 2>&1 ||
    { cat "$work/log"; exit 1; }
  grep 'cubafit: Eigen from .*cmeel' "$work/log"
fi

cd "$work"
env/bin/python "$checkout/tests/packaging/check_install.py" "$1"
awk '/^```python$/ { inside = 1; next } inside && /^```/ { exit } inside' "$checkout/README.md" >readme.py
grep -q 'cubafit\.fit(' readme.py || { echo "The first Python block of the README fits nothing" >&2; exit 1; }
cp "$checkout/examples/puromycin.py" .
export MPLBACKEND=Agg
env/bin/python readme.py
env/bin/python puromycin.py
