PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint schemas bench clean

demo: $(VENV)/.runtime
	$(BIN)/daqd demo

# Compiled first, or where Python may not write bytecode each of the many daqd processes would do that again.
test: $(VENV)/.dev
	@$(BIN)/python -m compileall -q daqd drivers sim
	$(BIN)/pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(VENV)/.runtime
	$(BIN)/python -m daqd.schemas schemas

# In an environment of its own, because the peers bring much that daqd does not need.
bench: .venv-bench/.ready
	.venv-bench/bin/python benchmarks/peers
	for name in long_run split virtual_time conversion chart; do .venv-bench/bin/python benchmarks/$$name.py || exit 1; done

.venv-bench/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	@touch $@

clean:
	rm -rf $(VENV) .venv-bench dist .*_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "daqd needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing daqd into $(VENV)"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing daqd and its test tools into $(VENV)"
	@$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.runtime
