PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED_SOURCES := $(shell find sole -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint clean

demo: $(INSTALLED)
	$(BIN)/sole demo

test: lint
	$(BIN)/pytest

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(INSTALLED): pyproject.toml setup.py constraints.txt $(COMPILED_SOURCES)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
	find sole -name '*.so' -delete
