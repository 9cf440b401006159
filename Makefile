PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint docs benchmark

demo: $(VENV)/.has-core
	$(BIN)/dwjax fit repair-times

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow" $(TESTS)

test-slow: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow $(TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The part of test-slow that runs the notebooks, and the code in the README and docs.
docs: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2 tests/docs

# PARTS=device compares a GPU with the CPU.
benchmark: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
