PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo up test test-unit lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/cp-assets demo $(ARGS)

up: install
	$(BIN)/cp-assets up $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(if $(SLOW),,-m "not slow") $(ARGS)

test-unit: install
	$(BIN)/pytest --numprocesses 2 -m "not slow" cp_assets_tests/unit $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
