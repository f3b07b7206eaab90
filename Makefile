# Each target sets up what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
PEERS ?= $(VENV)-peers
WORKERS ?= 2
BENCHMARKS ?= particle_filter effective_draws demo_cost agents large_report
# The quick tests are those that lean most on the versions of JAX, BlackJAX and ArviZ.
QUICK := tests/core tests/files tests/inference/methods tests/report/test_page.py tests/report/test_plots.py

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m uv pip install --quiet
PYTEST := $(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile

# Without cached bytecode, every process spends seconds compiling JAX's and SciPy's source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-all quick lint bench accuracy calibrate

install: $(VENV)/.installed

demo: install
	$(BIN)/hsm demo

test: install
	$(PYTEST) -m "not long"

test-all: install
	$(PYTEST)

quick: install
	$(PYTEST) -m "not long" $(QUICK)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One missed target does not keep the other benchmarks from running.
bench: install $(PEERS)/.installed
	@status=0; for name in $(BENCHMARKS); do \
		PEER_PYTHON=$(PEERS)/bin/python $(BIN)/python tests/benchmarks/$$name.py || status=1; \
	done; exit $$status

# HSM_DATA names the folder of the public data.
accuracy: install
	@status=0; for name in fleets engines policies; do $(BIN)/python tests/benchmarks/$$name.py || status=1; done; exit $$status

calibrate: install
	$(BIN)/python tests/calibration/run.py

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hsm needs Python 3.11 or later; set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(INSTALL) --python $(BIN)/python --editable ".[dev]"
	touch $@

# `particles` needs NumPy 1 and hsm needs NumPy 2, so they cannot share an environment.
$(PEERS)/.installed: tests/benchmarks/peers/requirements.txt | install
	$(PYTHON) -m venv --without-pip $(PEERS)
	$(INSTALL) --python $(PEERS)/bin/python --requirement $<
	touch $@
