# make run    the built-in Kondo junction on this machine's cores
# make test   every test, those under MPI included
#
# Both set up .venv first. Variables: PYTHON (the interpreter to build .venv from), RANKS, ARGS (passed on).

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
RANKS ?= $(shell $(BIN)/python tools/physical_cores.py)

.PHONY: run test lint setup

# Under mpirun a rank's standard error is a pipe, so the terminal is looked for here.
run: setup
	@if [ -t 2 ]; then export TTY_COMPATIBLE=$${TTY_COMPATIBLE-1}; fi; \
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m hpc_inchworm run $(ARGS)

test: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pytest $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The stamp is written last, so a set-up that broke off is done again. It holds this folder's path and pyproject.toml,
# since a virtual environment does not survive a move and a file's date does not survive a checkout.
STAMP := $(VENV)/set-up-from
WANTED := { pwd -P; cat pyproject.toml; }

setup:
	@$(WANTED) | cmp -s - $(STAMP) && $(BIN)/python -c '' 2>/dev/null || $(MAKE) --no-print-directory $(STAMP)

.PHONY: $(STAMP)
$(STAMP):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	echo "hpc_inchworm needs Python 3.11 or newer, and $(PYTHON) gives: $$($(PYTHON) --version 2>&1)" >&2; \
	echo "Name another, as in: make run PYTHON=python3.12" >&2; exit 1; }
	@rm -f $@
	@$(BIN)/pip --version 2>/dev/null | grep -qF "$$(pwd -P)/$(VENV)/" || $(PYTHON) -m venv --clear $(VENV)
	@echo "Installing hpc_inchworm, its libraries and MPICH into $(VENV) ..."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[mpich,test]"
	@$(WANTED) > $@
