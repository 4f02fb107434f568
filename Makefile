PYTHON ?= python3
CASE ?= six_bus_outage
BIN := .venv/bin

.PHONY: run docs test test-slow test-browser test-lowest test-newest lint benchmark

run: .venv/installed
	$(BIN)/dcopf solve $(CASE) --out results

# Built anew each time, because the examples' pictures depend on all of the code.
docs: .venv/installed-docs
	rm -rf build/docs docs/gallery
	OPENBLAS_NUM_THREADS=1 $(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

test: .venv/installed-dev
	@$(BIN)/python -m compileall -q dcopf  # many tests start the command anew
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

test-slow: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m slow

test-browser: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -m browser tests/report

test-lowest test-newest: test-%: .venv/installed-dev
	.ci/versions $*

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/installed
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python scripts/benchmark.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("dcopf needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch .venv/installed $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet uv  # it installs these many packages in half the time
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[dev]'
	@touch .venv/installed .venv/installed-docs $@
