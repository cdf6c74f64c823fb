PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: run gui test lint bench docs site lowest

run: .venv/run.stamp
	$(BIN)/thzflow run system1

gui: .venv/run.stamp
	$(BIN)/thzflow gui

test: .venv/dev.stamp
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev.stamp
	$(BIN)/python tools/block_reference.py
	$(BIN)/python tools/api_reference.py

site: .venv/dev.stamp
	$(BIN)/mkdocs build

bench: .venv/dev.stamp
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--only-binary :all: -r pyproject.toml --extra io --extra slurm
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --no-deps --reinstall .
	$(LOWEST)/bin/python tests/lowest.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/run.stamp
