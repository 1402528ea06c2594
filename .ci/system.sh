#!/bin/bash
# Installs the system packages that a group of tools needs (build, bench, peers, wheel or test), or a
# part of `make test-portable`.
set -euo pipefail

packages=(g++ ccache python3-venv python3-dev libeigen3-dev libceres-dev libhwy-dev)
for_tests=(doctest-dev nlohmann-json3-dev)
case $1 in
  test) packages+=("${for_tests[@]}" git clang libclang-rt-dev libomp-dev) ;;
  aarch64) packages+=("${for_tests[@]}" g++-aarch64-linux-gnu qemu-user) ;;
  windows) packages+=("${for_tests[@]}" g++-mingw-w64-x86-64-posix wine wine64) ;;
  libcxx) packages+=("${for_tests[@]}") ;;
esac

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian or Ubuntu. Unless you have them, install your system's counterparts of:"
  echo "  ${packages[*]}"
  exit 0
fi

missing=()
for package in "${packages[@]}"; do
  status=$(dpkg-query --show --showformat='${db:Status-Status} ' "$package" 2>/dev/null || true)
  [[ " $status" == *" installed "* ]] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing system packages: ${missing[*]}"
as_root=(env DEBIAN_FRONTEND=noninteractive)
if [ "$(id -u)" != 0 ]; then
  command -v sudo >/dev/null || { echo "As root, run: apt-get install ${missing[*]}" >&2; exit 1; }
  as_root=(sudo "${as_root[@]}")
fi
"${as_root[@]}" apt-get -qq update
# Older systems have the sanitizers' libraries in Clang's own package.
apt-cache show libclang-rt-dev &>/dev/null || missing=("${missing[@]/#libclang-rt-dev/clang}")
"${as_root[@]}" apt-get -qq install --yes --no-remove --no-install-recommends "${missing[@]}"
