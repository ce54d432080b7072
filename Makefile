PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: quick test lint test-slurm test-wheel test-lowest schema bench bench-scale

quick: $(VENV)/.dev  ## the paper's experiments at reduced size
	$(BIN)/splitsim run quick --out results/quick

test: $(VENV)/.dev
	$(BIN)/pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-slurm: $(VENV)/.dev  ## needs root and apt: installs SLURM, and runs it in a network namespace
	tests/with_slurm.sh $(BIN)/pytest -m slurm tests/test_slurm.py

test-wheel: $(VENV)/.dev
	$(BIN)/pytest -m wheel tests/test_wheel.py

test-lowest: | $(BIN)/python  ## a small sweep on the lowest versions that pyproject.toml allows, in a venv of its own
	$(BIN)/python -m venv --clear $(VENV)-lowest
	$(BIN)/python tests/lowest.py > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary \
	  --constraint $(VENV)-lowest/constraints.txt .
	$(VENV)-lowest/bin/python -I tests/lowest.py sweep

schema: $(VENV)/.dev  ## after a change to a config's keys, or to the models, contracts or schemes
	$(BIN)/python -m splitsim.sweep.schema > config/schema.json

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-scale: $(VENV)/.dev  ## about 15 minutes, on a machine with nothing else to do
	$(BIN)/python -m benchmarks.scale

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null || { \
	  echo "splitsim needs Python 3.11 or later, and '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)"; \
	  echo "Name another one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
