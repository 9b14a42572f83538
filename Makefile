PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED_SOURCES := $(shell find sole streams -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
COMPILED_SOURCES += $(wildcard $(COMPILED_SOURCES:.pxd=.py))

.PHONY: demo test test-fast bench test-docker soak asan lint clean

demo: $(INSTALLED)
	$(BIN)/sole demo

# More processes than two cores, since tests on Kafka spend much of their time waiting.
test: lint
	$(BIN)/pytest --numprocesses 4

# Leaves out Kafka, the real networks and the longest sweeps.
test-fast: LEFT_OUT := stack streams/test_simulated_faults.py sole/semigroup \
  sole/numeric/test_growth.py sole/numeric/test_invariants.py \
  sole/test_against_dijkstra.py sole/test_changes_against_dijkstra.py \
  sole/test_places_against_dijkstra.py
test-fast: $(INSTALLED)
	env -u SOLE_TEST_DATA $(BIN)/pytest --numprocesses 2 -r fE $(LEFT_OUT:%=--ignore tests/%)

# `make bench ONLY='queries memory'` runs some of the groups, NETWORK=FILE runs them on that
# network, and STRICT=1 makes a missed target fail.
bench: $(INSTALLED)-bench
	$(BIN)/python -m benchmarks $(ONLY) $(if $(NETWORK),--network "$$NETWORK") $(if $(filter-out 0,$(STRICT)),--strict)

soak: $(INSTALLED)
	$(BIN)/pytest -m soak
	$(BIN)/python -m tests.soak

test-docker: $(INSTALLED)
	$(BIN)/pytest -m docker tests/compose

# A copy of the library, compiled under AddressSanitizer. Needs GCC on Linux.
# Python's own allocator would hide overruns, and it frees nothing at exit.
asan: $(INSTALLED)
	rm -rf build/asan && mkdir -p build/asan
	tar c --exclude '*.so' sole tests docs README.md pyproject.toml setup.py | tar x -C build/asan
	cd build/asan && CFLAGS='-fsanitize=address -fno-omit-frame-pointer' LDFLAGS=-fsanitize=address \
	  ../../$(BIN)/python setup.py --quiet build_ext --inplace
	cd build/asan && PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	  LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	  ../../$(BIN)/python -m pytest --capture sys tests/sole --ignore tests/sole/semigroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

$(INSTALLED): pyproject.toml setup.py constraints.txt $(COMPILED_SOURCES)
	@echo 'Installing into .venv and compiling the index. This takes a few minutes, once.'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

$(INSTALLED)-bench: pyproject.toml constraints.txt | $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
	find sole streams -name '*.so' -delete
