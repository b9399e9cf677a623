PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test check benchmark docs

# Install, and fly a simulated week in ./navops-demo. Run again, it flies and navigates one more day.
run: $(VENV)/.installed
	@if [ -d navops-demo ]; then \
		$(BIN)/navops -C navops-demo simulate --days 1 && { $(BIN)/navops -C navops-demo cycle || [ $$? = 3 ]; }; \
	else \
		$(BIN)/navops demo; \
	fi
	@echo "To have navops on your PATH: . $(BIN)/activate"

# Many tests start the command, which must not compile its Python each time.
test: $(VENV)/.testable
	$(BIN)/python -m compileall -q navops
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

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
	$(BIN)/python -m tests.benchmarks.entry
	$(BIN)/python -m tests.benchmarks.scale
	$(BIN)/python -m tests.benchmarks.large_files
	$(BIN)/python -m tests.benchmarks.known_limits
	$(BIN)/python -m tests.benchmarks.other_readers
	$(BIN)/python -m tests.benchmarks.small_forces
	$(BIN)/python -m tests.benchmarks.operations
	$(BIN)/python -m tests.benchmarks.flight_predictions
	$(BIN)/python -m tests.benchmarks.flight_details
	$(BIN)/python -m tests.mutations 10
	$(BIN)/python -m tests.benchmarks.anomalies
	$(BIN)/python -m tests.benchmarks.campaign
	$(BIN)/python tests/benchmarks/storms.py calm stormy drills >$(VENV)/storms.jsonl
	$(BIN)/python tests/benchmarks/storms.py --tables $(VENV)/storms.jsonl

docs: $(VENV)/.testable
	$(BIN)/python -m tests.references

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.testable: $(VENV)/.installed
	$(BIN)/pip install -q -e '.[test]'
	touch $@
