# Each command installs and builds what it needs, and repeats only what has changed since.

PYTHON ?= python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
# `make wheel CERES=OFF` leaves out Ceres's header-only solver, and with it solver="ceres".
CERES ?= ON
# The commit that `make bench` compares its times with.
EARLIER ?= 1cfb8c5

BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
export CMAKE_GENERATOR := Ninja
export PIP_DISABLE_PIP_VERSION_CHECK := 1
# Only the modules that are imported are compiled to bytecode, which must then be kept.
unexport PYTHONDONTWRITEBYTECODE
# The wheel and the other copies reuse what the first build compiled. Their paths match as long as
# each is built two folders below its sources.
export CMAKE_CXX_COMPILER_LAUNCHER = $(shell command -v ccache)
export CXX # which ccache must see under one name
export CCACHE_DIR ?= $(CURDIR)/build/ccache
export CCACHE_BASEDIR := $(CURDIR)
export CMAKE_BUILD_PARALLEL_LEVEL := $(JOBS)
RUN := PYTHONPATH=bench:tests $(BIN)/python

# A file in build/done marks a step as up to date.
DONE := build/done
MARK = @mkdir -p $(DONE) && touch $@
CPP := $(shell find .ci cpp bench examples tests -name '*.[ch]pp' -not -path '*/build/*')
CORE := CMakeLists.txt $(shell find cpp -type f)
PACKAGE := $(CORE) pyproject.toml NOTICE README.md examples/puromycin.py $(shell find python -name '*.py*' -not -name '*.pyc')
CONSUMERS := .ci/consumers.sh $(shell find tests/packaging examples/reactor -type f -not -name '*.py*' -not -path '*/build/*')

PORTABLE := test-aarch64 test-windows test-libcxx test-macos test-oldest test-newest

.PHONY: demo test test-portable $(PORTABLE) bench study accuracy start wheel format clean
.PHONY: checks lint test-python test-quick test-cpp test-sanitizers test-races

demo: $(DONE)/native-extension
	$(BIN)/python examples/puromycin.py

# The extension comes first and has every core: make would leave all that waits for it to the end.
test: $(DONE)/tools-test
	@$(MAKE) --no-print-directory $(DONE)/extension $(DONE)/data
	@$(MAKE) --no-print-directory --jobs=$(JOBS) --output-sync=target checks

# One at a time, because each installs packages.
test-portable:
	@$(MAKE) --no-print-directory --jobs=1 --keep-going $(PORTABLE)

bench: $(DONE)/extension $(DONE)/tools-peers $(DONE)/earlier-$(EARLIER)
	@test -d build/sundials || micromamba create --quiet --yes --prefix $(CURDIR)/build/sundials \
	    --override-channels --channel conda-forge sundials || echo "Without micromamba, CVODES is left out"
	$(BIN)/cmake -S . -B build/bench -DCUBAFIT_BUILD_BENCH=ON --log-level=WARNING
	$(BIN)/cmake --build build/bench --target cubafit-bench cubafit-equation-peers cubafit-many-peer
	$(RUN) -m speed --binary build/bench/bench/native/cubafit-bench
	$(RUN) -m speed.answers --against build/$(EARLIER)/bin/python
	$(RUN) -m speed.everyday
	$(RUN) -m many --binary build/bench/bench/native/cubafit-many-peer
	$(RUN) -m equations --binary build/bench/bench/native/cubafit-equation-peers

study accuracy: $(DONE)/extension $(DONE)/tools-bench $(DONE)/data
	$(RUN) -m $@

start: $(DONE)/extension $(DONE)/tools-bench $(DONE)/data
	$(RUN) -m start --part all --peers

wheel: $(DONE)/tools-wheel
	.ci/wheel.sh dist $(CERES)

format: $(DONE)/tools-test
	$(BIN)/ruff check --fix --exit-zero --quiet .
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(CPP)

clean:
	rm -rf .venv build dist

# Setting up. The steps form a chain, because neither apt nor pip may run twice at once.

$(BIN)/pip:
	@.ci/system.sh build
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1'

$(DONE)/tools-%: pyproject.toml .ci/system.sh | $(BIN)/pip
	@.ci/system.sh $*
	@echo "Installing the group '$*' of pyproject.toml into .venv"
	$(BIN)/pip install --quiet --no-compile --group $*
	$(MARK)
$(DONE)/tools-bench $(DONE)/tools-macos: | $(DONE)/tools-build
$(DONE)/tools-test $(DONE)/tools-peers: | $(DONE)/tools-bench

# The demo needs the kernels of one instruction set only. The whole extension serves it too.
$(DONE)/extension: NATIVE := OFF
$(DONE)/native-extension: NATIVE := ON
$(DONE)/extension $(DONE)/native-extension: $(CORE) $(DONE)/tools-build
	@echo "Building cubafit, and installing it into .venv with NumPy, tqdm and matplotlib"
	@rm -f $(DONE)/extension
	$(BIN)/pip install --quiet --no-compile --no-build-isolation -Cbuild-dir=build/python \
	    -Ccmake.define.CUBAFIT_NATIVE_KERNELS=$(NATIVE) --editable '.[plot]'
	$(MARK) $(DONE)/native-extension

$(DONE)/earlier-%: | $(DONE)/tools-peers
	$(PYTHON) -m venv --clear --without-pip build/$*
	$(BIN)/pip --python build/$*/bin/python install --quiet git+file://$(CURDIR)@$$(git rev-parse $*)
	$(MARK)

$(DONE)/data: tests/problems/public_data.py $(DONE)/tools-bench | $(DONE)/extension
	PYTHONPATH=tests $(BIN)/python -m problems.public_data
	$(MARK)

# The parts of `make test`. Each also runs alone.

checks $(PORTABLE): export OMP_WAIT_POLICY := passive
checks $(PORTABLE): export MPLBACKEND := Agg
# Ninja cannot join the job server of older versions of make, and would call that an error.
OWN_JOBS := MAKEFLAGS=
# The long ones come early, so that no core idles at the end.
checks: lint test-python $(DONE)/consumers $(DONE)/tidy test-sanitizers test-cpp $(DONE)/wheel \
        test-races $(DONE)/git-install test-quick
	@echo "All checks passed"

lint: $(DONE)/tools-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@echo clang-format && $(BIN)/clang-format --dry-run --Werror $(CPP)

test-python: $(DONE)/extension $(DONE)/tools-test $(DONE)/data
	$(BIN)/pytest

test-quick: $(DONE)/extension $(DONE)/tools-test $(DONE)/data
	$(RUN) -m study --quick
	$(RUN) -m accuracy --quick
	$(RUN) -m start --part all --quick

# Two compilers, two vector widths and both sources of vector maths between them.
test-cpp: FLAGS := -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS='-O2 -march=native -DCUBAFIT_NO_LIBMVEC'
test-sanitizers: FLAGS := -DCMAKE_CXX_COMPILER=g++ -DCUBAFIT_OPTIMISE=OFF \
    -DCMAKE_CXX_FLAGS='-g1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS'
test-cpp test-sanitizers: $(DONE)/tools-test
	$(BIN)/cmake -S . -B build/$@ -DCUBAFIT_BUILD_TESTS=ON -DCMAKE_BUILD_TYPE=None $(FLAGS) --log-level=WARNING
	$(OWN_JOBS) $(BIN)/cmake --build build/$@
	build/$@/tests/cpp/cubafit-tests

test-races: $(DONE)/tools-test
	$(OWN_JOBS) .ci/races.sh

$(DONE)/wheel: $(PACKAGE) .ci/wheel.sh .ci/install.sh tests/packaging/check_install.py $(DONE)/tools-test
	.ci/wheel.sh build/wheel ON
	.ci/install.sh wheel build/wheel/*.whl
	$(MARK)

$(DONE)/git-install: $(PACKAGE) .ci/install.sh tests/packaging/check_install.py $(DONE)/tools-test
	.ci/install.sh git
	$(MARK)

$(DONE)/consumers: $(CONSUMERS) $(DONE)/extension $(DONE)/tools-test
	.ci/consumers.sh
	$(MARK)

$(DONE)/tidy: $(CPP) .clang-tidy .ci/tidy.sh $(DONE)/tools-test
	.ci/tidy.sh
	$(MARK)

# The parts of `make test-portable`.

test-macos: $(DONE)/tools-macos
$(PORTABLE): test-%: $(DONE)/tools-build
	@.ci/system.sh $*
	$(OWN_JOBS) .ci/portable/$*.sh
