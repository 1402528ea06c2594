#!/bin/bash
# wheel.sh FOLDER ON|OFF: writes the sdist to FOLDER, and a wheel built from it, with or without
# Ceres, that holds the libraries it needs.
set -euo pipefail
output=$1 ceres=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python -m build --outdir "$work/built" -Ccmake.define.CUBAFIT_USE_CERES="$ceres" -Ccmake.define.CMAKE_INSTALL_MESSAGE=NEVER .
auditwheel repair --wheel-dir "$work/repaired" "$work"/built/*.whl

# Those libraries' licences must travel with them.
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
tree=$(echo "$work"/unpacked/*)
notices=$(echo "$tree"/*.dist-info)/licenses/bundled
mkdir -p "$notices"
wheel unpack --dest "$work/original" "$work"/built/*.whl
for library in $(ldd "$work"/original/*/cubafit/*.so | awk '$2 == "=>" { print $3 }' | xargs realpath | sort -u); do
  name=$(basename "$library")
  compgen -G "$tree/cubafit.libs/${name%%.*}-*" >/dev/null || continue
  # Before /lib became a link to /usr/lib, a package could list its files under either.
  package=$({ dpkg-query --search "$library" || dpkg-query --search "${library#/usr}"; } 2>/dev/null | cut -d: -f1) || true
  if [ -f "/usr/share/doc/$package/copyright" ]; then
    cp "/usr/share/doc/$package/copyright" "$notices/$package.txt"
    dpkg-query --show --showformat="$name"': ${Package}, from the source package ${source:Package} ${source:Version}\n' \
      "$package" >>"$notices/SOURCES.txt"
  else
    echo "No licence was found for $name: add it before you pass this wheel on" | tee -a "$notices/SOURCES.txt" >&2
  fi
done
if [ "$ceres" = ON ] && [ -f /usr/share/doc/libceres-dev/copyright ]; then
  cp /usr/share/doc/libceres-dev/copyright "$notices/libceres-dev.txt" # it may be linked statically
fi
# Debian's copyright files refer to these for the full texts.
for licence in $(grep -rhoE '/usr/share/common-licenses/[A-Za-z0-9.-]*[A-Za-z0-9]' "$notices" | sort -u); do
  [ ! -f "$licence" ] || cp "$licence" "$notices"
done

mkdir -p "$output"
rm -f "$output"/cubafit-*.whl "$output"/cubafit-*.tar.gz
wheel pack --dest-dir "$output" "$tree"
cp "$work"/built/*.tar.gz "$output"
