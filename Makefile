PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint servers benchmark

demo: .venv/.installed
	$(BIN)/streamer demo $(ARGS)

test: servers lint
	$(BIN)/pytest -q -n 3 --dist loadfile $(ARGS)

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: servers .venv/.installed-test
	$(BIN)/python -m benchmarks $(ARGS)

servers:
	sh tests/install-servers.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/.installed
