BIN := .venv/bin
# Tests start many processes, each of which would otherwise compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help setup demo test quick lint api lock

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /make \1\t/p' Makefile

setup: ## Install what is missing: system packages, then .venv
	@scripts/setup

demo: setup ## Light a path across NSFNET, and prove it with packets
	$(BIN)/waveplane demo

test: lint ## Run every check and every test
	@scripts/setup tests
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --doctest-modules tests controller emulation

quick: lint ## Run every check, and the tests that need no switch, database or compiler
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --quick --quiet

lint: setup ## Run the static checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/python scripts/generate_api.py --check

api: setup ## Generate the Python code from proto/
	$(BIN)/python scripts/generate_api.py

lock: ## Pin pyproject.toml's dependencies in requirements.txt; UPGRADE=1 moves the pins
	@scripts/setup uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--custom-compile-command "make lock" --no-annotate --quiet \
		--output-file requirements.txt $(if $(UPGRADE),--upgrade)
