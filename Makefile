PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check install --constraint constraints.txt

.PHONY: setup demo test lint bench chaos board-test flash deploy

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[dev]'
	touch $@

.venv/.stubs: .venv/.installed
	$(PIP) --upgrade --target .venv/board-stubs micropython-esp32-stubs
	touch $@

demo: setup
	$(BIN)/loadstone demo --out out

test: setup
	$(BIN)/pytest --quiet --numprocesses auto --dist worksteal

lint: .venv/.stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy host_tools
	$(BIN)/mypy --config-file mypy-firmware.ini

bench: setup
	$(BIN)/loadstone bench

SEED ?= 1
DAYS ?= 365
chaos: setup
	$(BIN)/python -m loadstone_tools.measuring.chaos --seed $(SEED) --days $(DAYS) $(ARGS)

board-test: setup
	$(BIN)/python -m loadstone_tools.measuring.board_test --port "$(PORT)" $(ARGS)

flash: setup
	$(BIN)/loadstone flash $(ARGS)

deploy: setup
	$(BIN)/loadstone deploy $(ARGS)
