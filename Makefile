PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# In an activated environment that is being made again, `python3` would be the new one, which has no pip yet.
export PATH := $(subst $(abspath $(BIN)):,,$(PATH))
KERNELS := $(wildcard treerepo/kernels/*.pyx treerepo/kernels/*.pxi)
# Giving a new environment its own pip takes up to ten seconds, so a recent one outside it does the work.
HAS_PIP := $(shell $(PYTHON) -c 'import pip; print("yes" * (int(pip.__version__.split(".")[0]) > 22))' 2>/dev/null)
PIP := $(if $(HAS_PIP),$(PYTHON) -m pip --python $(BIN)/python,$(BIN)/python -m pip)
INSTALL := $(PIP) install --quiet --disable-pip-version-check --no-compile
LISTED = $(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))[$(1)][$(2)], sep="\n")'

# Libraries are compiled as they are first imported, which must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-thorough lint docs fuzz bench check-downloads clean

# In a new clone the first answer comes as soon as what it needs is there.
demo: $(VENV)/$(if $(wildcard $(VENV)/.built),.built,.first)
	mkdir -p build
	rm -f build/demo.duckdb
	$(BIN)/treerepo ingest build/demo.duckdb examples/loci
	$(BIN)/treerepo query build/demo.duckdb -f examples/species.txt --format table
	@$(MAKE) --silent $(VENV)/.built
	$(BIN)/treerepo tree examples/backbone.nwk --time-unit myr -f examples/meadow.csv --also build/demo.duckdb \
		--placements build/placements.csv

# A seventh of the tests' time goes to glibc's allocator, so they use mimalloc where it is installed.
test: $(VENV)/.dev
	$(addprefix LD_PRELOAD=,$(firstword $(wildcard /usr/lib/*/libmimalloc.so.2))) \
		$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-thorough:
	THOROUGH=1 $(MAKE) test

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	PYTHONPATH=tests/helpers $(BIN)/python tests/project/test_docs.py

# Each reader, for SECONDS, under AddressSanitizer. Needs GCC.
SECONDS ?= 600
fuzz: $(VENV)/.dev
	rm -rf build/fuzz && mkdir -p build/fuzz
	git ls-files -z | xargs -0 cp --parents -t build/fuzz
	CFLAGS='-O1 -g -fsanitize=address' $(BIN)/python -m pip install --quiet --no-deps --target build/fuzz/site build/fuzz
	for target in parser index dialects matrices; do \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/fuzz/site \
		$(BIN)/python tests/helpers/fuzz.py $$target $(SECONDS) || exit 1; \
	done

bench: $(VENV)/.built
	$(INSTALL) --no-build-isolation --editable '.[bench]'
	$(BIN)/python -m benchmarks

# Needs a network. Fetches every collection from its publisher, into a folder of its own, and checks what was built.
COLLECTIONS ?= plants mammals fishes amphibians squamates birds ncbi treebase opentree
check-downloads: $(VENV)/.built
	rm -rf build/downloads
	export TREEREPO_DATA=build/downloads; failed=; for name in $(COLLECTIONS); do \
		$(BIN)/treerepo download $$name && $(BIN)/treerepo verify @$$name && $(BIN)/treerepo info @$$name --format table || \
		failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "These failed:$$failed"; exit 1; }

clean:
	rm -rf $(VENV) build dist *.egg-info treerepo/kernels/*.so

$(BIN)/python:
	@echo "Making a Python environment in $(VENV)."
	@$(PYTHON) -m venv $(if $(HAS_PIP),--without-pip) $(VENV)

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	@$(call LISTED,"build-system","requires") | $(INSTALL) --requirement /dev/stdin
	@touch $@

$(VENV)/.libraries: pyproject.toml | $(BIN)/python
	@echo "Installing the libraries."
	@$(call LISTED,"project","dependencies") | $(INSTALL) --requirement /dev/stdin pip
	@touch $@

$(VENV)/.kernels: setup.py $(KERNELS) $(VENV)/.tools
	@echo "Compiling the kernels that have changed. All of them take under a minute on one core."
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

# After the libraries, since their pip may be replacing the DuckDB that gave the first answer.
$(VENV)/.linked: pyproject.toml | $(VENV)/.kernels $(VENV)/.libraries
	@echo "Installing treerepo."
	@$(INSTALL) --no-build-isolation --no-deps --editable .
	@touch $@

$(VENV)/.built: pyproject.toml setup.py $(KERNELS)
	@$(MAKE) --no-print-directory --jobs 2 $(VENV)/.linked
	@touch $@

$(VENV)/.first-libraries: pyproject.toml | $(BIN)/python
	@$(call LISTED,"project","dependencies") | grep -E '^(duckdb|lazy-loader|numpy|platformdirs|pyarrow|rich|typer)>' | \
		$(INSTALL) --requirement /dev/stdin
	@touch $@

$(VENV)/.first-kernels: setup.py $(KERNELS) $(VENV)/.tools
	@echo "Compiling what the first answer needs, which takes about half a minute."
	@TREEREPO_LATER='agreement gaps homology perfect quartets scatter' \
		$(INSTALL) --no-build-isolation --no-deps --editable .
	@touch $@

$(VENV)/.first: pyproject.toml setup.py $(KERNELS)
	@$(MAKE) --no-print-directory --jobs 2 $(VENV)/.first-kernels $(VENV)/.first-libraries
	@touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/.built
	@echo "Installing the tools for tests."
	@$(INSTALL) --no-build-isolation --editable '.[dev]'
	@touch $@
