# `make` sets up .venv and runs the workflow. It needs Python 3.11 or later.
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: run setup test check lint format test-install test-slurm bench bench-scale bench-rows bench-accuracy bench-terms bench-continuum bench-recordings bench-correction
.DELETE_ON_ERROR:

run: setup
	$(BIN)/snakemake --cores $(CORES)

setup: .venv/installed

test: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal

# Before each commit: all but the tests that run Snakemake or take seconds.
check: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal -m 'not (slurm or workflow or slow)'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

format: .venv/installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

test-install: .venv/installed-dev
	PYTHON=$(CURDIR)/$(BIN)/python bash .ci/check-install

# In an environment of its own: once the plugin is installed, every Snakemake run calls SLURM.
test-slurm:
	$(PYTHON) tests/slurm_cluster.py
	$(PYTHON) -m venv .venv-slurm
	.venv-slurm/bin/pip install --quiet --constraint constraints.txt --editable ".[slurm]" pytest hypothesis
	.venv-slurm/bin/pytest -m slurm tests/workflow/test_slurm.py

bench: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/speed.py

bench-accuracy: setup
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/accuracy.py

bench-terms: setup
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/terms.py

bench-continuum: setup
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/continuum.py

bench-recordings: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/recordings.py

bench-correction: setup
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python benchmarks/correction.py

bench-scale: setup
	$(BIN)/python benchmarks/scale.py

bench-rows: setup
	$(BIN)/python benchmarks/rows.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pdmp needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# Each job imports pdmp afresh, so compile it, as pip does for a wheel.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q pdmp
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q pdmp
	touch $@ .venv/installed
