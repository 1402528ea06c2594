#!/bin/bash
# The C++ tests on 64-bit Arm under QEMU, with GCC, OpenMP and Highway.
. .ci/portable/common.sh

build_tests -O2 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
aarch64-linux-gnu-objdump --disassemble --demangle "$tests" |
  awk '/>:$/ { in_solver = /LevenbergMarquardt/ } in_solver && /fmla\tv[0-9]+\.2d/ { found = 1 } END { exit !found }' ||
  { echo "The lane solver has no NEON instructions" >&2; exit 1; }
qemu-aarch64 -L /usr/aarch64-linux-gnu "$tests"
