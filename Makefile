PYTHON ?= python3
DATA ?= demo
STEMS ?= ../shared/data/music4
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock
# The tests hold the compiled pipelines against the schemas of the oldest server that is admitted.
OLDEST_KFP := $(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv/oldest-kfp \
	kfp-pipeline-spec==2.17.0 kfp-kubernetes==2.17.0
export PATH := $(CURDIR)/.programs/bin:$(PATH)

VERSION = $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' src/stemloom/__init__.py)
BUILD = docker build $(BUILD_FLAGS)

.PHONY: run test test-slow test-stack test-cluster bench bench-full images cuda-image wheels lint compile lock

run: .venv/.run  ## install, and run the quickstart
	$(BIN)/stemloom quickstart

test: .venv/.dev  ## install, and run the tests
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-slow: .venv/.stack  ## kill whole runs, take their servers away, and open pages in Chromium
	$(BIN)/pytest --slow -m slow

test-stack: .venv/.stack  ## start Docker, PostgreSQL, S3 and MLflow on loopback, test, and stop them
	$(BIN)/pytest --stack tests/infra tests/stack

test-cluster: .venv/.stack  ## start a Kubernetes node in namespaces of its own, test, and remove it
	$(BIN)/pytest --cluster tests/cluster

bench: .venv/.bench  ## every speed ratio to a peer, then scaling; DATA=DIR is what it trains on
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/scale.py --data $(DATA)

bench-full: .venv/.run  ## the main job at MUSDB18's size, on a stand-in made from the stems in STEMS
	$(BIN)/python benchmarks/full_size.py --stems $(STEMS)

images:
	$(BUILD) --file containers/cpu.Dockerfile --tag stemloom:$(VERSION) .
	$(BUILD) --file containers/mlflow.Dockerfile --tag stemloom-mlflow:$(VERSION) .

cuda-image:
	$(BUILD) --file containers/cuda.Dockerfile --tag stemloom-cuda:$(VERSION) .

wheels: containers/wheels/.done  ## for image builds that have no network

containers/wheels/.done: requirements.lock | $(BIN)/python
	rm -f containers/wheels/*.whl
	$(BIN)/python -m pip wheel --quiet --no-deps --requirement requirements.lock --wheel-dir $(@D)
	touch $@

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

compile: .venv/.run  ## bring pipelines/compiled up to date
	$(BIN)/stemloom compile --output pipelines/compiled

lock: .venv/.stack  ## record what .venv holds; a local build of torch is pinned by its public version
	{ echo "# Written by 'make lock', and used as pip constraints."; \
	  $(BIN)/python -m pip freeze --all --exclude pip --exclude msst --exclude-editable | sed 's/+[a-z0-9.]*$$//'; } > requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Stemloom needs Python 3.11 or newer. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing Stemloom into .venv. The first time takes a few minutes."
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	$(OLDEST_KFP)
	touch $@ .venv/.run

.venv/.bench: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[bench]'
	touch $@ .venv/.run

# The tests compare with msst's models. Its own requirements would bring in an older torch.
.venv/.stack: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev,models,pesq,reference,server,speech,stack]'
	$(INSTALL) --no-deps msst==0.1.0
	$(OLDEST_KFP)
	touch $@ .venv/.dev .venv/.run
