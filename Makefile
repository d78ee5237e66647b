PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: race test lint bench

race: .venv/.installed
	$(BIN)/viarace race

bench: .venv/.installed
	$(BIN)/viarace bench

test: .venv/.developing
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.developing: .venv/.installed
	$(INSTALL) --editable '.[monitor,vision]' pytest pytest-qt pytest-xdist hypothesis ruff mypy import-linter
	touch $@
