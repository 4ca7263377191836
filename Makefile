PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := setup.py $(wildcard ext/*/* fastppp/*.pxd)
BUILD_REQUIRES := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])
NS3 := build/ns3
NS3_LIBRARIES := $(patsubst %,-lns3-%,lr-wpan spectrum propagation mobility network core)

# Compiling all of SciPy and Matplotlib to bytecode would take as long as the kernels do. So pip leaves it, and Python
# caches the few modules that are used.
QUICK_INSTALL := $(BIN)/pip install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test bench validate docs pictures lint build clean

demo: $(VENV)/built $(VENV)/has-plot
	@mkdir -p build/demo
	$(BIN)/fastppp example reactor > build/demo/reactor.toml
	$(BIN)/fastppp design build/demo/reactor.toml --out build/demo

test: $(VENV)/built $(VENV)/has-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8
	FASTPPP_SIMD=baseline $(BIN)/python -m pytest -q -n auto --maxprocesses 8 tests/ext tests/analysis tests/simulation
	if $(BIN)/fastppp info | grep -q avx512; then \
		FASTPPP_SIMD=avx2 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 tests/ext -m avx512; \
	fi

bench: $(VENV)/built $(VENV)/has-bench
	$(BIN)/python -m bench

# ns-3 comes first, so that its absence shows before the kernels are compiled.
validate: $(NS3)/play $(VENV)/built $(VENV)/has-plot
	$(BIN)/python examples/ns3/compare.py examples/ns3/access.toml
	$(BIN)/python examples/ns3/compare.py examples/ns3/schedule.toml
	$(BIN)/python -m fastppp trace $(NS3)/access_slow_fading.csv --where link=2 --block-length 20 \
		--plant examples/ns3/reactor.json --dt 0.05

docs: $(VENV)/built $(VENV)/has-docs
	rm -rf docs/generated
	$(BIN)/sphinx-build -q --fresh-env --fail-on-warning docs build/docs

pictures: $(VENV)/built $(VENV)/has-dev
	FASTPPP_REDRAW=1 $(BIN)/python -m pytest -q tests/test_docs.py -k code_runs

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint ext/*/*.pyx ext/*/*.pxi ext/*/*.pxd fastppp/*.pxd examples/cython/*.pyx
	$(BIN)/mypy

build: $(VENV)/built

clean:
	rm -rf $(VENV) build dist docs/generated *.egg-info fastppp/*.so fastppp/_ext/*.so

$(NS3)/play: examples/ns3/play.cc
	@echo '#include <ns3/lr-wpan-phy.h>' | $(CXX) -std=c++17 $(CXXFLAGS) -E -x c++ - > /dev/null 2>&1 || { \
		echo "This needs ns-3.37 and a C++ compiler. On Debian 12: sudo apt-get install libns3-dev g++" >&2; exit 1; }
	@mkdir -p $(NS3)
	@$(CXX) -std=c++17 -O1 $(CXXFLAGS) $< -o $@ $(LDFLAGS) $(NS3_LIBRARIES) || { \
		echo "play.cc is written for ns-3.37, as in Debian 12's libns3-dev. Other versions may differ." >&2; exit 1; }

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("fastppp needs Python 3.11+: run make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

# The first time, and after a change to pyproject.toml, this installs the checkout; otherwise it only recompiles.
$(VENV)/built: pyproject.toml $(SOURCES) | $(BIN)/python
	@echo "Compiling the kernels, which takes a minute or two from scratch on two cores"
	@if [ "$(filter pyproject.toml,$?)" ]; then \
		$(QUICK_INSTALL) $$($(BIN)/python -c '$(BUILD_REQUIRES)') && $(QUICK_INSTALL) --no-build-isolation -e .; \
	else \
		$(BIN)/python setup.py -q build_ext --inplace; \
	fi
	@$(BIN)/python -c 'from fastppp import *'
	@touch $@

# The checkout is installed by now, so pip only adds what the extra needs.
$(VENV)/has-plot: pyproject.toml | $(VENV)/built
	$(QUICK_INSTALL) 'fastppp[plot]'
	@touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/built
	$(BIN)/pip install -q 'fastppp[$*]'
	@touch $@
