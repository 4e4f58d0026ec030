# Everything here needs only Python 3.11 or later and make. It installs into .venv.

PYTHON ?= python3
BIN := .venv/bin
QRSTKIT := $(BIN)/qrstkit
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt
# Tests run this many at a time.
JOBS ?= auto
# Small matrices gain nothing from threads, and the tests already fill the cores.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest
SAY_IF_MISSING = $(BIN)/python -c 'from importlib.util import find_spec; find_spec("$(1)") or print("$(2) could not be installed for this Python and platform. Its tests are skipped, and the rest run.")'
C_SOURCES = $(shell find boards tests -name '*.[ch]')

# What needs no data, no TensorFlow and no emulated board.
QUICK := tests/device_sim/pipeline tests/ecg/reference tests/firmware_bridge/protocol

.PHONY: demo test quick lint format fuzz docs pictures

demo: .venv/base.installed
	$(QRSTKIT) demo

test: .venv/extras.installed
	@$(call SAY_IF_MISSING,tensorflow,TensorFlow)
	@$(call SAY_IF_MISSING,tflite_micro,TFLite Micro)
	$(PYTEST) -n $(JOBS) --dist worksteal

quick: .venv/extras.installed
	$(BIN)/ruff check .
	QRSTKIT_DATA= $(PYTEST) -q -r f -n $(JOBS) --dist worksteal $(QUICK)

docs: .venv/extras.installed
	$(BIN)/mkdocs build --strict

pictures: .venv/extras.installed
	$(BIN)/python docs/tools/pictures.py

fuzz: .venv/extras.installed
	QRSTKIT_FUZZ_ROUNDS=100 $(PYTEST) -k fuzz tests/ecg/formats/test_fuzz.py tests/firmware_bridge tests/boards/firmware/test_app.py

# mypy finds a package by its folder's name, so it is shown the checkout under that name.
lint: .venv/extras.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(C_SOURCES)
	mkdir -p .venv/src && ln -sfn ../.. .venv/src/qrstkit
	MYPYPATH=.venv/src $(BIN)/mypy -p qrstkit
	$(BIN)/lint-imports --no-cache

format: .venv/extras.installed
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_SOURCES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("qrstkit needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/base.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing qrstkit into .venv, which takes a minute or two."
	$(INSTALL) -e .
	@touch $@

.venv/extras.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing qrstkit and its extras into .venv, which takes a few minutes."
	$(INSTALL) -e '.[flash,cluster,lsl,dev]' optuna scikit-learn
	@# These two are not built for every Python and platform. pip's reason is kept in the logs.
	@for extra in train verify; do \
		$(INSTALL) -e ".[$$extra]" 2>.venv/$$extra.log || \
		echo "The extra '$$extra' is not to be had here: see .venv/$$extra.log."; \
	done
	@touch $@ .venv/base.installed

include models.mk leads.mk
