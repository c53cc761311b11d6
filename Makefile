# Unless PYTHON names one, .venv gets the newest Python for which every library has a wheel.
CHOSEN := $(PYTHON)
PYTHON ?= python3
BIN = .venv/bin
# Without --prefer-binary, pip takes the newest release even if it has to be compiled.
INSTALL = install --quiet --prefer-binary

# With the last two, Linux's allocator keeps freed arrays, which saves a tenth of the time.
PYTEST = OMP_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 \
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: atlas map quick test lint docs messages benchmarks peers oldest windows

map: .venv/has-koradmap
	$(BIN)/koradmap map

atlas: .venv/has-atlas
	$(BIN)/koradmap atlas

# The tests leave the home folder alone, and so does the install before them. pip asks for Rust's
# version, at which rustup would make its folder.
quick test: export PIP_NO_CACHE_DIR = 1
quick test: export RUSTUP_HOME ?= $(or $(wildcard $(HOME)/.rustup),$(CURDIR)/build/rustup)
test: .venv/has-test
	$(PYTEST)

quick: .venv/has-test
	$(PYTEST) -m "not slow"

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-dev
	$(BIN)/mkdocs build --strict

# Adds an empty entry to the Korean catalogue for each new sentence.
messages: .venv/has-test
	$(BIN)/python -m tests._core.catalogue

benchmarks: .venv/has-dev
	$(BIN)/python -m benchmarks $(NAMES)

# Our files in EnergyPlus, SAM, DSSAT, Ladybug, and Debian's python3-qgis and gnumeric.
peers: .venv/has-peers
	$(BIN)/python -m pytest tests/peers

# The tests on the lowest version of every library that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -nE 's/^ *"([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > build/oldest/pins.txt
	build/oldest/bin/pip $(INSTALL) --constraint build/oldest/pins.txt --editable ".[test]" \
		distributed==2024.8 zarr==3.0.8 folium==0.17
	OMP_NUM_THREADS=1 build/oldest/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# The tests and the README's commands on a Korean Windows, which Wine plays.
WINE_FOLDER ?= build/windows
WORKERS ?= 2
windows:
	OMP_NUM_THREADS=1 PYTHON=$(PYTHON) windows/wine.sh "$(WINE_FOLDER)" \
		python -m pytest -n $(WORKERS) --dist worksteal $(TESTS)

.venv/has-koradmap: pyproject.toml
	$(PYTHON) windows/environment.py . $(CHOSEN)
	touch $@

# Some of the peers have no wheels.
.venv/has-peers: .venv/has-test
	$(BIN)/pip $(INSTALL) --editable ".[peers]"
	touch $@

.venv/has-%: pyproject.toml
	$(PYTHON) windows/environment.py ".[$*]" $(CHOSEN)
	touch $@
