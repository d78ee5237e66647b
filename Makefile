PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PACKAGES := $(filter-out viarace,$(patsubst %/__init__.py,%,$(wildcard */__init__.py)))
TREE := build/lint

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

# mypy and import-linter read folders, not import hooks, so they get links laid out as the wheel is.
lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE)/viarace && mkdir -p $(TREE)/viarace
	cd $(TREE)/viarace && ln -s $(addprefix ../../../,$(wildcard viarace/*.py) $(PACKAGES)) .
	cd $(TREE) && ../../$(BIN)/mypy --config-file ../../pyproject.toml
	cd $(TREE) && ../../$(BIN)/lint-imports --config ../../pyproject.toml

.venv/.installed: pyproject.toml constraints.txt viarace/plain_names.py
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.developing: .venv/.installed
	$(INSTALL) --editable '.[ble,gym,monitor,plants,ros2,vision]' pytest pytest-qt pytest-xdist hypothesis \
		foxglove-schemas-protobuf protobuf qtm-rt rosbags ruff mypy import-linter
	touch $@
