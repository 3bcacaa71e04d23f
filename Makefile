PYTHON ?= python3
BIN := .venv/bin

.PHONY: estimate replicate test test-all test-lowest lint benchmark
.NOTPARALLEL:

estimate: .venv/.installed
	$(BIN)/smm estimate --out runs/main

replicate: .venv/.installed
	$(BIN)/smm replicate --out runs/replication

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not thorough"

test-all: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.installed-benchmarks
	$(BIN)/python -m benchmarks

OLDEST := $(shell sed -n 's/^requires-python = ">=\([0-9.]*\)".*/\1/p' pyproject.toml)
NEW_ENOUGH := import sys; assert sys.version_info >= tuple(map(int, "$(OLDEST)".split(".")))

# Keeps the target's environment if it is sound, and otherwise makes it afresh. One whose first installation
# failed or was interrupted still holds .unfinished, since its Python may be to blame.
define environment
@if [ -e $(@D)/.unfinished ] || ! $(@D)/bin/python -c '$(NEW_ENOUGH); import pip' 2>/dev/null; then \
  if ! $(PYTHON) -c '$(NEW_ENOUGH)' 2>/dev/null; then \
    echo "This project needs Python $(OLDEST) or later, but $(PYTHON) is $$($(PYTHON) -V 2>/dev/null || echo missing)." >&2; \
    echo "Name a newer one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; \
    exit 1; \
  fi; \
  echo "Making $(@D) with $(PYTHON)"; \
  base=$$($(PYTHON) -c 'import sys; print(sys._base_executable)') && \
  rm -rf $(@D) && mkdir $(@D) && touch $(@D)/.unfinished && "$$base" -m venv $(@D); \
fi
endef
installed = @rm -f $(@D)/.unfinished && touch $@

# An environment whose Python has gone is out of date.
$(BIN)/python .venv-lowest/bin/python: ;

.venv/.installed: pyproject.toml $(BIN)/python
	$(environment)
	$(BIN)/python -m pip install --quiet --editable .
	$(installed)

.venv/.installed-%: pyproject.toml $(BIN)/python
	$(environment)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(installed)

.venv-lowest/.installed: pyproject.toml .ci/lowest.py .venv-lowest/bin/python
	$(environment)
	$(@D)/bin/python .ci/lowest.py > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --requirement $(@D)/lowest.txt --editable ".[dev]"
	$(installed)
