#!/bin/bash
# The Python tests on the oldest Python and packages that pyproject.toml allows.
. .ci/portable/common.sh

conda_environment "python=$(sed -n 's/^requires-python = ">=\(.*\)"$/\1/p' pyproject.toml)"
test_python oldest
