PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv takes seconds where pip takes minutes. Bytecode made now is not charged to a first search.
export UV_COMPILE_BYTECODE ?= 1
install_in = $(if $(shell command -v uv),uv pip install --python $(1)/python,$(1)/python -m pip install)
# Set it empty for the newest libraries, which a plain `pip install` gets.
CONSTRAINTS ?= constraints.txt
INSTALL := $(call install_in,$(BIN)) $(addprefix -c ,$(CONSTRAINTS))
# What a 32-bit Raspberry Pi runs a bundle with.
LEGACY := $(VENV)/tflite-runtime
RENODE ?= $(VENV)/renode

.PHONY: install demo quick test test-ordinary test-disruptive collect lint docs boards

install: $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/pcgsearch demo

# Idle threads would spin on busy cores. Ray's workers would give way to every other test.
SHARING_CORES := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1 \
	TF_NUM_INTEROP_THREADS=1 RAY_worker_niceness=0
# The order of the files is that of tests/conftest.py.
PYTEST := $(SHARING_CORES) $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

quick: $(VENV)/.dev-installed
	$(PYTEST) -m 'not slow'

test: test-ordinary test-disruptive

test-ordinary: $(VENV)/.dev-installed $(VENV)/.legacy-tried
	PCGSEARCH_LEGACY_PYTHON=$(abspath $(LEGACY))/bin/python $(PYTEST) --durations=20

test-disruptive: $(VENV)/.dev-installed
	$(SHARING_CORES) tests/disruptive/isolated $(BIN)/pytest tests/disruptive --durations=5

# Compiles the tests and what they import. Processes that start together would each do all of it.
# Errors are left for the tests to report.
collect: $(VENV)/.dev-installed
	-$(BIN)/pytest --collect-only -qq >/dev/null

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev-installed
	$(BIN)/python docs/tools/build_site.py
	@echo "Open site/index.html"

# Runs examples/firmware on two emulated chips. The namespaces keep Renode off the network.
boards: $(VENV)/.installed node_modules/rp2040js $(RENODE)/bin/renode
	micromamba run -p $(abspath $(RENODE)) tests/disruptive/isolated \
		$(BIN)/python examples/firmware/emulators/check.py "$(BUNDLE)" $(RECORDINGS)

$(RENODE)/bin/renode:
	micromamba create -qy -p $(abspath $(RENODE)) -c conda-forge renode-cli=1.16.1

node_modules/rp2040js:
	npm install --prefix . --no-save --no-package-lock --no-audit --no-fund rp2040js@1.4.3

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: pyproject.toml constraints.txt src/pcgsearch/__init__.py | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(INSTALL) -e '.[dev,web]'
	$(INSTALL) -e '.[micro]' || echo "tflite-micro has no build for this machine: its tests are skipped."
	touch $@

$(VENV)/.legacy-tried: | $(BIN)/python
	$(PYTHON) -m venv $(LEGACY) && $(call install_in,$(LEGACY)/bin) tflite-runtime==2.14.0 'numpy<2' soundfile soxr \
		|| { rm -rf $(LEGACY); echo "tflite-runtime has no build for this Python or machine: its tests are skipped."; }
	touch $@
