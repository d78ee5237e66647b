PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: race bench test drills lint

race: .venv/.installed
	$(BIN)/viarace race

bench: .venv/.installed
	$(INSTALL) --editable '.[plants]'
	$(BIN)/viarace bench

test: .venv/.developing
	$(BIN)/pytest -q -n auto --dist worksteal

drills: .venv/.installed
	$(BIN)/viarace drill
	$(BIN)/viarace drill --campaign 20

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
	$(INSTALL) --editable '.[ble,monitor,plants,ros2,vision]' pytest pytest-qt pytest-xdist hypothesis \
		foxglove-schemas-protobuf protobuf qtm-rt rosbags ruff mypy import-linter
	touch $@
