PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: race bench test drills lint

race: .venv/.installed
	$(BIN)/viarace race

bench: .venv/.installed
	$(INSTALL) --editable '.[plants]'
	$(BIN)/viarace bench

# The race compiles on all cores what each worker would otherwise compile for itself.
test: .venv/.developing
	$(BIN)/viarace race --seconds 0.1 --set track.file=oval --set telemetry.url= --json >/dev/null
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
