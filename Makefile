PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard treerepo/kernels/*.pyx treerepo/kernels/*.pxi)

.PHONY: demo test lint bench clean

demo: $(VENV)/.built
	mkdir -p build
	rm -f build/demo.duckdb
	$(BIN)/treerepo ingest build/demo.duckdb examples/loci
	$(BIN)/treerepo query build/demo.duckdb -f examples/species.txt --format table

test: $(VENV)/.dev
	$(BIN)/pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.built
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info treerepo/kernels/*.c treerepo/kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $(VENV)/.built $@
