PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := setup.py $(wildcard ext/*.pyx ext/*.pxd ext/vector/* fastppp/*.pxd)

.PHONY: demo test bench lint build clean

demo: $(VENV)/has-plot $(VENV)/built
	mkdir -p build/demo
	$(BIN)/fastppp example reactor > build/demo/reactor.toml
	$(BIN)/fastppp design build/demo/reactor.toml --out build/demo
	$(BIN)/fastppp simulate build/demo/reactor.toml --out build/demo

test: $(VENV)/has-dev $(VENV)/built
	$(BIN)/python -m pytest -q -n auto
	FASTPPP_SIMD=baseline $(BIN)/python -m pytest -q -n auto tests/ext

bench: $(VENV)/has-bench $(VENV)/built
	$(BIN)/python -m bench

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint ext/*.pyx ext/*.pxd $(wildcard fastppp/*.pxd)
	$(BIN)/mypy

build: $(VENV)/built

clean:
	rm -rf $(VENV) build dist *.egg-info fastppp/*.so fastppp/_ext/*.so

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastppp needs Python 3.11+: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

# An editable install with one extra. It reuses the kernels built below, so they compile only once.
$(VENV)/has-%: pyproject.toml | $(VENV)/built
	$(BIN)/pip install -q --no-build-isolation -e '.[$*]'
	touch $@

$(VENV)/built: $(SOURCES) $(VENV)/build-tools
	$(BIN)/python setup.py -q build_ext --inplace
	touch $@

$(VENV)/build-tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("$<", "rb"))["build-system"]["requires"], sep="\n")' > $@.txt
	$(BIN)/pip install -q -r $@.txt
	touch $@
