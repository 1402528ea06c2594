#!/bin/bash
# Runs the threaded C++ tests under ThreadSanitizer, with the library, the tests and the pool of
# threads all instrumented. Nothing is suppressed.
set -euo pipefail
build=build/test-races

cmake -S . -B $build --log-level=WARNING -DCUBAFIT_BUILD_TESTS=ON -DCMAKE_BUILD_TYPE=None -DCUBAFIT_OPTIMISE=OFF \
  -DCUBAFIT_THREAD_POOL=ON -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS='-g1 -fsanitize=thread'
cmake --build $build --target cubafit-thread-tests cubafit-race

# ThreadSanitizer cannot start where addresses are very random. Some containers forbid the remedy.
run=(env TSAN_OPTIONS=halt_on_error=1)
if setarch -R true 2>/dev/null; then run+=(setarch -R); fi

report=$("${run[@]}" $build/tests/cpp/cubafit-race 2>&1) || true
if [[ $report != *"ThreadSanitizer: data race"* ]]; then
  echo "ThreadSanitizer missed a deliberate race, so it does not work here: $report" >&2
  exit 1
fi
"${run[@]}" $build/tests/cpp/cubafit-thread-tests
