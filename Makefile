PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test check benchmark docs

# Install, and run a cycle on simulated tracking in ./example.
run: $(VENV)/.installed
	test -f example/mission.toml || $(BIN)/navops init example --example
	$(BIN)/navops -C example cycle
	$(BIN)/navops -C example passes

test: $(VENV)/.testable
	$(BIN)/pytest -q -n auto --maxprocesses 4

check: $(VENV)/.testable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Java and the reference data.
benchmark: $(VENV)/.testable
	$(BIN)/pip install -q -e '.[benchmark]'
	$(BIN)/python -m tests.benchmarks.propagation
	$(BIN)/python -m tests.benchmarks.processes

docs: $(VENV)/.testable
	$(BIN)/python -m tests.references

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.testable: $(VENV)/.installed
	$(BIN)/pip install -q -e '.[test]'
	touch $@
