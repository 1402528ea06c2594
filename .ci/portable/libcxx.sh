#!/bin/bash
# The C++ tests as on a Mac: with Clang and libc++, where no OpenMP is found, and on stacks of 512 KiB.
. .ci/portable/common.sh

# Debian's libc++ would replace the libunwind that Ceres needs.
conda_environment clangxx libcxx-devel
build_tests '-O2 -stdlib=libc++' -DCMAKE_CXX_COMPILER="$prefix/bin/clang++" -DCMAKE_DISABLE_FIND_PACKAGE_OpenMP=ON
if ldd "$tests" | grep -E 'libstdc\+\+|libg?omp'; then echo "These must not be linked" >&2; exit 1; fi
ulimit -s 512
"$tests"
