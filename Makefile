# Each target sets up what it needs in .venv. Only Python 3.11+ and make have to be there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint lab notebooks docs picture wheel bench codesets

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -e '.[$*]'
	@touch $@

demo: $(VENV)/with-base
	@rm -rf build/demo
	$(BIN)/dsb-bulk migrate data/ --store build/demo/dsb.duckdb --out build/demo/out
	@echo
	$(BIN)/dsb-bulk lookup data/_book.csv --store build/demo/dsb.duckdb
	@echo
	$(BIN)/dsb-bulk identify data/_blotter.csv --mapping data/_firm.toml --store build/demo/dsb.duckdb

# Where Python may not write bytecode, each process that a test starts would compile the source again.
test: $(VENV)/with-dev
	$(BIN)/python -m compileall -q dsb_bulk
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(VENV)/with-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter lab notebooks

notebooks: $(VENV)/with-nbconvert
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --execute --to html --output-dir build/notebooks notebooks/*.ipynb

docs: $(VENV)/with-base
	$(BIN)/python docs/generate.py

# The README's picture. It needs chromium, and Pillow, which comes with matplotlib.
picture: $(VENV)/with-dev
	$(BIN)/python docs/picture.py

# The wheel must work on its own: in a new environment, away from the checkout.
wheel: $(VENV)/with-dev
	rm -rf build/wheel && $(BIN)/python -m build --outdir build/wheel >/dev/null
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && $(PYTHON) -m venv "$$away/env" \
	&& "$$away/env/bin/pip" install -q --disable-pip-version-check --no-compile build/wheel/*.whl && cd "$$away" \
	&& env/bin/dsb-bulk sample --rows 500 && env/bin/dsb-bulk migrate sample.records --store dsb.duckdb --out out

bench: $(VENV)/with-bench
	$(BIN)/python benchmarks/run.py $(if $(TEMPLATES),--templates "$(TEMPLATES)") $(OPTIONS)

codesets: $(VENV)/with-codesets
	$(BIN)/python codesets/build.py
