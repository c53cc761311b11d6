PYTHON ?= python3
BIN = .venv/bin

.PHONY: map test lint docs benchmarks

map: .venv/has-koradmap
	$(BIN)/koradmap map

test: .venv/has-test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-dev
	$(BIN)/mkdocs build --strict

benchmarks: .venv/has-dev
	$(BIN)/python -m benchmarks $(NAMES)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-koradmap: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
