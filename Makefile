# Each target sets up what it needs: a virtual environment in .venv, and a build in build/.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
WERROR := $(if $(CI),ON,OFF)
CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')

# An editable install, with the extras named in $(1). The build tools stay in the environment, so
# that a rebuild compiles only what has changed.
install = $(BIN)/pip install --quiet --no-build-isolation --editable '.$(1)' -Cbuild-dir=build/python \
	-Ccmake.define.PHTT_TESTS=$(2) -Ccmake.define.PHTT_WERROR=$(WERROR)

.PHONY: demo test lint format clean

demo: .venv/ready
	$(call install,,OFF)
	$(BIN)/python examples/demo.py

test: .venv/ready
	$(call install,[test],ON)
	$(BIN)/ctest --test-dir build/python --output-on-failure
	PHTT_BASELINE=1 $(BIN)/pytest -q -m 'not slow'
	$(BIN)/pytest -q

lint: .venv/ready
	$(call install,[lint],ON)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	.ci/tidy

format: .venv/ready
	$(call install,[lint],ON)
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

clean:
	rm -rf .venv build dist

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=23.1' 'scikit-build-core>=0.11' 'pybind11>=2.13' \
		'cmeel-eigen>=3.4,<3.5' cmake ninja
	touch $@
