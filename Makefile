PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock

.PHONY: run test lint compile lock

run: .venv/.run  ## install, and run the quickstart
	$(BIN)/stemloom quickstart

test: .venv/.dev  ## install, and run the tests
	$(BIN)/pytest

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

compile: .venv/.run  ## bring pipelines/compiled up to date
	$(BIN)/stemloom compile --output pipelines/compiled

lock: .venv/.dev  ## record what .venv holds; a local build of torch is pinned by its public version
	{ echo "# Written by 'make lock', and used as pip constraints."; \
	  $(BIN)/python -m pip freeze --exclude-editable | sed 's/+[a-z0-9.]*$$//'; } > requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Stemloom needs Python 3.11 or newer. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing Stemloom into .venv. The first time takes a few minutes."
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.run
