PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run report test test-cluster test-install lint bench

run: .venv/.run  ## tables and figures, in results/
	$(BIN)/snakemake --cores $(CORES)

report: .venv/.run  ## the same, and results/report.html
	$(BIN)/snakemake --cores $(CORES) report

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-cluster: .venv/.dev  ## both cluster profiles on a real one-node Slurm
	bash tests/cluster/with_slurm.sh $(BIN)/pytest -m cluster tests/cluster --numprocesses 2

test-install: .venv/.dev  ## from a wheel and from a git URL, in new environments
	$(BIN)/pytest -m install tests/install --numprocesses 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: .venv/.dev  ## the ratios of docs/performance.md; run it on an idle machine
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[deep]'
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[deep,cluster,dev]'
	touch .venv/.run $@
