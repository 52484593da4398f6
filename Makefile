PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard treerepo/kernels/*.pyx treerepo/kernels/*.pxi)

.PHONY: demo test test-thorough lint docs fuzz bench clean

demo: $(VENV)/.built
	mkdir -p build
	rm -f build/demo.duckdb
	$(BIN)/treerepo ingest build/demo.duckdb examples/loci
	$(BIN)/treerepo query build/demo.duckdb -f examples/species.txt --format table

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-thorough:
	THOROUGH=1 $(MAKE) test

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	PYTHONPATH=tests/helpers $(BIN)/python tests/project/test_docs.py

# The parser and the query-index decoder, SECONDS each, under AddressSanitizer. Needs GCC.
SECONDS ?= 600
fuzz: $(VENV)/.dev
	rm -rf build/fuzz && mkdir -p build/fuzz
	git ls-files -z | xargs -0 cp --parents -t build/fuzz
	CFLAGS='-O1 -g -fsanitize=address' $(BIN)/python -m pip install --quiet --no-deps --target build/fuzz/site build/fuzz
	for target in parser index; do \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/fuzz/site \
		$(BIN)/python tests/helpers/fuzz.py $$target $(SECONDS) || exit 1; \
	done

bench: $(VENV)/.built
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info treerepo/kernels/*.c treerepo/kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	touch $(VENV)/.built $@
