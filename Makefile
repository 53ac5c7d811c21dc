PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench bench-page bench-runs figures

run: .venv/has-run
	$(BIN)/pdd-explorer $(ARGS)

test: .venv/has-test
	$(BIN)/python tests/support/install_chromium.py
	$(BIN)/pytest $(ARGS)

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing/pdd_explorer
	ln -sf ../../../assets ../../../core ../../../dashboard .venv/typing/pdd_explorer/
	cd .venv/typing && ../bin/mypy --config-file ../../pyproject.toml -p pdd_explorer

bench: .venv/has-bench
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/advice.py
	$(BIN)/python benchmarks/honesty.py

bench-page: .venv/has-bench
	$(BIN)/python tests/support/install_chromium.py
	$(BIN)/python benchmarks/latency.py
	$(BIN)/python benchmarks/load.py

bench-runs: .venv/has-bench
	$(BIN)/python benchmarks/runs.py

figures: .venv/has-test
	$(BIN)/python docs/index_sets.py
	$(BIN)/python tests/support/install_chromium.py
	$(BIN)/python docs/screenshot.py

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable ".[$*]"
	touch $@
