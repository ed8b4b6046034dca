PYTHON ?= python3
# `make PINS= ...` in a fresh clone takes the newest versions that pyproject.toml allows.
PINS ?= --constraint constraints.txt
# https://github.com/OWNER/NAME, which `make address` stores for the Binder and Colab buttons.
REPOSITORY ?=
# Where `make test-lowest` keeps its own environment.
LOWEST ?= .venv-lowest

BIN := .venv/bin
# Workers run without BLAS threads. conftest.py says how many, and which tests stay together.
PARALLEL ?= --numprocesses auto --maxprocesses 8 --dist loadgroup --no-loadscope-reorder
# The chapters' stored outputs and figures belong to the pinned versions. These tests hold on any.
LIBRARY_TESTS := paperlib tests --ignore=tests/book --ignore=tests/browser

.PHONY: book pdf address test test-library test-browser test-released test-lowest lint mutate refresh bench bench-release launch-study lab clean

book: .venv/.book
	$(BIN)/paperlib book . $(if $(REPOSITORY),--repository $(REPOSITORY)) $(if $(CHAPTERS),--chapters $(CHAPTERS))

pdf: .venv/.book
	$(BIN)/paperlib book . --pdf

address: .venv/.book
	$(BIN)/python -m paperlib.publishing.address $(REPOSITORY)

test: .venv/.book .venv/.test .venv/.dask
	OMP_NUM_THREADS=1 $(BIN)/pytest $(PARALLEL)

test-library: .venv/.book .venv/.test .venv/.dask
	OMP_NUM_THREADS=1 $(BIN)/pytest $(PARALLEL) $(LIBRARY_TESTS)

test-browser: .venv/.book .venv/.test
	PAPERLIB_REQUIRE_BROWSER=1 $(BIN)/pytest tests/browser

test-released: .venv/.book
	$(BIN)/python tests/released/chapters.py

test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[book,dask,test]"
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest $(PARALLEL) $(LIBRARY_TESTS)

lint: .venv/.book .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

mutate: .venv/.book .venv/.test
	$(BIN)/python tests/mutation/planting.py $(ONLY)

refresh: .venv/.book
	$(BIN)/python tests/stored.py $(CHAPTERS)

bench: .venv/.book .venv/.test
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/run.py $(ONLY)

bench-release: .venv/.book .venv/.test .venv/.dask
	$(BIN)/python tests/benchmarks/release.py $(ONLY)

launch-study: .venv/.book
	OMP_NUM_THREADS=1 $(BIN)/python -m paperlib.studies.launch_study $(if $(LOGS),--logs $(LOGS)) $(ONLY)

lab: .venv/.book .venv/.lab
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab --notebook-dir=book book/paper/1-introduction.ipynb

clean:
	rm -rf _build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# One stamp file for each extra in pyproject.toml.
.venv/.book .venv/.test .venv/.dask .venv/.lab: .venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PINS) --editable ".[$*]"
	touch $@

.NOTPARALLEL:
