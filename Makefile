# Each target sets up what it needs: a virtual environment in .venv, and a build in build/.
# Only doctest, for the C++ tests, comes from the system: `apt-get install doctest-dev`.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
WERROR := $(if $(CI),ON,OFF)
CPP := $(shell find cpp bench -name '*.cpp' -o -name '*.hpp')

# An editable install, with the extras named in $(1). The build tools stay in the environment, so
# that a rebuild compiles only what has changed.
install = $(BIN)/pip install --quiet --no-build-isolation --editable '.$(1)' -Cbuild-dir=build/python \
	-Ccmake.define.PHTT_TESTS=$(2) -Ccmake.define.PHTT_WERROR=$(WERROR) \
	-Ccmake.define.PHTT_UNITY=$(if $(CI),ON,OFF)

comma := ,
SANITIZE ?= address,undefined
SANITIZED := build/sanitize-$(subst $(comma),-,$(SANITIZE))
ISA := $(if $(shell grep -sw -m1 avx2 /proc/cpuinfo),avx2,baseline)
# Where plain CMake finds the environment's Eigen.
EIGEN = CMAKE_PREFIX_PATH=$$(echo $(CURDIR)/.venv/lib/python*/site-packages/cmeel.prefix)

.PHONY: demo test lint format embed sanitize platforms wheel bench clean

demo: .venv/ready
	$(call install,,OFF)
	$(BIN)/python examples/demo.py

test: .venv/ready
	$(call install,[test],ON)
	$(BIN)/ctest --test-dir build/python --parallel 2 --output-on-failure
	PHTT_BASELINE=1 $(BIN)/pytest -q -n 2 -m 'not slow'
	$(BIN)/pytest -q -n 2

lint: .venv/ready
	$(call install,[lint],ON)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/layers.py
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	.ci/tidy

format: .venv/ready
	$(call install,[lint],ON)
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

embed: .venv/ready
	$(call install,,ON)
	$(EIGEN) WERROR=$(WERROR) .ci/embed

# Eigen's assertions stay on. `make sanitize SANITIZE=thread` looks for data races, in the tests
# that have "thread" in their names.
sanitize: .venv/ready
	$(EIGEN) $(BIN)/cmake -S . -B $(SANITIZED) -GNinja --log-level=WARNING -DPHTT_TESTS=ON \
		-DPHTT_ISA=$(ISA) -DCMAKE_BUILD_TYPE=Sanitize \
		-DCMAKE_CXX_FLAGS='-Og -g1 -fsanitize=$(SANITIZE) -fno-sanitize-recover=all'
	$(BIN)/cmake --build $(SANITIZED) --target phtt_tests -- --quiet
	$(SANITIZED)/cpp/tests/phtt_tests $(if $(filter thread,$(SANITIZE)),'--test-case=*thread*')

platforms: .venv/ready
	$(call install,,ON)
	$(EIGEN) .ci/platforms

wheel: .venv/ready
	$(BIN)/pip install --quiet build auditwheel patchelf
	.ci/wheel

bench: .venv/ready
	$(call install,[bench],OFF)
	$(BIN)/python bench/speed.py

clean:
	rm -rf .venv build dist

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=23.1' 'scikit-build-core>=0.11' 'pybind11>=2.13' \
		'cmeel-eigen>=3.4,<3.5' cmake ninja
	touch $@
