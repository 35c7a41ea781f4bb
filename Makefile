# Each target first makes .venv, so a machine needs only Python 3.11 or later and make.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/product
	$(BIN)/giveway demo $(ARGS)

# Tests against the clock run after the others. They mostly wait, so two at a time.
test: .venv/tools
	$(BIN)/pytest -q -n auto --dist worksteal -m "not realtime" $(ARGS)
	$(BIN)/pytest -q -n 2 --dist loadfile -m realtime $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/generate.py --check

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q schemas security bus edge sim console
	touch $@

.venv/tools: .venv/product
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@
