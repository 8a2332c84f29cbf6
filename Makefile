PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv takes seconds where pip takes minutes.
INSTALL := $(if $(shell command -v uv),uv pip install --compile-bytecode --python $(BIN)/python,$(BIN)/python -m pip install) -c constraints.txt

.PHONY: install demo test lint

install: $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/pcgsearch demo

test: $(VENV)/.dev-installed
	$(BIN)/pytest -n 2 --dist loadfile
	tests/disruptive/isolated $(BIN)/pytest -n 2 --dist loadfile tests/disruptive

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(INSTALL) -e '.[dev]'
	$(INSTALL) -e '.[micro]' || echo "tflite-micro has no build for this machine: its tests are skipped."
	touch $@
