# Each target sets up what it needs: a virtual environment in .venv, and a build in build/.
# docs/contributing.md says what each one checks.

PYTHON ?= python3
# The same Python, found before the environment's own comes first in PATH.
OUTER_PYTHON := $(or $(shell command -v $(PYTHON)),$(PYTHON))
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# The only way in which CI builds differently.
export WERROR := $(if $(CI),ON,OFF)
CPP := $(shell find cpp bench -name '*.cpp' -o -name '*.hpp')
DOCTEST := build/doctest/doctest/doctest.h

# Most installed modules are never imported, so Python compiles and keeps each at its first import.
PIP_INSTALL := $(BIN)/pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
# An editable install with the extras $(1), and with the C++ tests if $(2) is ON. The build tools
# stay in the environment, so that a rebuild compiles only what has changed. APART lists the sources
# that you are editing, as in `make test APART='treatment/ panel/sample'`, and makes their rebuilds quick.
install = $(PIP_INSTALL) --no-build-isolation --editable '.$(1)' -Cbuild-dir=build/python \
	-Ccmake.define.PHTT_TESTS=$(2) -Ccmake.define.PHTT_WERROR=$(WERROR) \
	-Ccmake.define.PHTT_APART='$(subst $() ,;,$(strip $(APART)))'

# The Python tests that have the marks $(1), on the baseline kernels and on those that users get.
# The workers fill the cores, so more threads in NumPy would only wait for each other.
define pytest
PHTT_BASELINE=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m '$(1) and not one_build'
OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m '$(1)'
endef

# UBSan's checks of pointers take longest to compile, and ASan finds much of what they would.
SANITIZE ?= quick
sanitizers_full := -fsanitize=address,undefined
sanitizers_quick := $(sanitizers_full) -fno-sanitize=null,alignment,vptr,pointer-overflow,object-size
sanitizers_thread := -fsanitize=thread
SANITIZERS = $(or $(sanitizers_$(SANITIZE)),$(error SANITIZE must be quick, full or thread))
SANITIZED := build/sanitize-$(SANITIZE)
has = $(shell grep -sw -m1 $(1) /proc/cpuinfo)
ISA := $(if $(call has,avx512vl),avx512,$(if $(call has,avx2),avx2,baseline))
# Where plain CMake finds the environment's Eigen.
EIGEN = CMAKE_PREFIX_PATH=$$(echo $(CURDIR)/.venv/lib/python*/site-packages/cmeel.prefix)

.PHONY: demo test lint format embed sanitize release-check long-tests floors parent platforms wheel
.PHONY: docs bench bench-linalg doctest clean

demo: .venv/ready
	$(call install,,OFF)
	$(BIN)/python examples/demo.py

test: .venv/ready $(DOCTEST)
	$(call install,[test],ON)
	$(BIN)/ctest --test-dir build/python --parallel 2 --output-on-failure --no-tests=error
	$(call pytest,not release)

lint: .venv/ready $(DOCTEST)
	$(call install,[lint],OFF)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/layers.py
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	.ci/alone
	.ci/tidy

format: .venv/ready
	$(call install,[lint],OFF)
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

embed: .venv/ready
	$(call install,,OFF)
	$(EIGEN) .ci/embed package

# Eigen's assertions stay on. The build sits in a parent project that uses -ffast-math, so that it
# checks that too. SANITIZE=thread looks for data races, in the tests with "thread" in their names.
sanitize: .venv/ready $(DOCTEST)
	$(EIGEN) $(BIN)/cmake -S cpp/tests/parent -B $(SANITIZED) -GNinja --log-level=WARNING \
		-DPHTT_TESTS=ON -DPHTT_ISA=$(ISA) -DCMAKE_BUILD_TYPE=Sanitize \
		-DCMAKE_CXX_FLAGS='-Og -g1 $(SANITIZERS) -fno-sanitize-recover=all'
	$(BIN)/cmake --build $(SANITIZED) --target gaps phtt_tests -- --quiet
	$(SANITIZED)/gaps
	$(if $(filter quick,$(SANITIZE)),PHTT_SHORT_SWEEPS=1) $(SANITIZED)/phtt/cpp/tests/phtt_tests \
		$(if $(filter thread,$(SANITIZE)),'--test-case=*thread*')

# What a release needs beyond .ci/run.
release-check:
	$(MAKE) long-tests
	$(MAKE) floors
	$(MAKE) sanitize SANITIZE=full
	$(MAKE) sanitize SANITIZE=thread
	$(MAKE) parent
	$(MAKE) platforms
	$(MAKE) bench-linalg
	$(MAKE) wheel

long-tests: .venv/ready $(DOCTEST)
	$(call install,[test],ON)
	$(call pytest,release)

floors:
	.ci/floors

parent: .venv/ready
	$(call install,,OFF)
	$(EIGEN) .ci/embed parent

platforms: .venv/ready $(DOCTEST)
	$(call install,,ON)
	$(EIGEN) .ci/platforms

wheel: .venv/ready
	$(PIP_INSTALL) build auditwheel patchelf
	.ci/wheel

docs: .venv/ready
	$(call install,[docs],OFF)
	$(BIN)/mkdocs build --strict

bench: .venv/ready
	$(call install,[bench],OFF)
	$(BIN)/python bench/speed.py

bench-linalg: .venv/ready
	$(EIGEN) $(BIN)/cmake -S . -B build/bench -GNinja --log-level=WARNING -DPHTT_BENCH=ON -DPHTT_ISA=$(ISA)
	$(BIN)/cmake --build build/bench --target phtt_bench_linalg -- --quiet
	build/bench/phtt_bench_linalg

doctest: $(DOCTEST)

clean:
	rm -rf .venv build dist

$(DOCTEST):
	$(PYTHON) cpp/tests/get_doctest.py $@

# venv is slow to install its own pip, so it does that only where the outer pip fails or is absent.
TOOLS := 'pip>=25.1' 'scikit-build-core>=0.11' 'pybind11>=2.13' 'cmeel-eigen>=3.4,<3.5' cmake ninja
.venv/ready: pyproject.toml
	$(OUTER_PYTHON) -m venv --without-pip .venv
	$(OUTER_PYTHON) -m pip --python .venv install --quiet --no-compile $(TOOLS) 2>/dev/null || \
		{ $(OUTER_PYTHON) -m venv .venv && $(PIP_INSTALL) $(TOOLS); }
	touch $@
