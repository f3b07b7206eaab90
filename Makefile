# Each target sets up what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
PEERS ?= $(VENV)-peers
WORKERS ?= 2
BENCHMARKS ?= particle_filter floor pmmh_draws effective_draws kalman_gradient remaining_life demo_cost agents
SCALE ?= large_fleets large_report long_record monitor_memory
# The quick tests are those that lean most on the versions of JAX, BlackJAX, ArviZ and NumPy.
QUICK := tests/core tests/files tests/inference/methods tests/report/test_page.py tests/report/test_plots.py \
	tests/prognosis/test_forecasting.py::test_dated_readings_give_dates_of_failure

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m uv pip install --quiet
# What one worker compiles, the other need not, nor a later run.
COMPILED := JAX_COMPILATION_CACHE_DIR=$(abspath $(VENV))/compiled JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.05
PYTEST := $(COMPILED) $(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile

# Without cached bytecode, every process spends seconds compiling JAX's and SciPy's source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-all quick lint docs peers bench scale accuracy calibrate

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

# The manual, in site/. A broken link or anchor fails the build.
docs: install
	$(BIN)/mkdocs build --strict

# One missed target does not keep the other benchmarks from running.
measure = status=0; for name in $(1); do \
	echo "== $$name"; PEERS=$(PEERS) $(BIN)/python tests/benchmarks/$$name.py || status=1; \
done; exit $$status

peers: $(patsubst tests/benchmarks/peers/%.txt,$(PEERS)/%/.installed,$(wildcard tests/benchmarks/peers/*.txt))

bench: install peers
	@$(call measure,$(BENCHMARKS))

scale: install
	@$(call measure,$(SCALE))

# HSM_DATA names the folder of the public data.
accuracy: install
	@$(call measure,fleets engines policies)

calibrate: install
	$(BIN)/python tests/calibration/run.py

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hsm needs Python 3.11 or later; set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(INSTALL) --python $(BIN)/python --editable ".[dev]"
	touch $@

# Each peer has an environment of its own, as their needs conflict: `particles` needs NumPy 1, for one.
install_peer = $(1) -m venv --clear --without-pip $(@D) && $(INSTALL) --python $(@D)/bin/python --requirement $< && touch $@

$(PEERS)/%/.installed: tests/benchmarks/peers/%.txt | install
	$(call install_peer,$(BIN)/python)

# dynestyx needs Python 3.12 or later. Without one the other peers still run, and its target counts as missed.
NEW_PYTHON ?= $(shell for python in $(BIN)/python python3.12 python3.13 python3.14 \
	"$$(pyenv root 2>/dev/null)"/versions/3.*/bin/python "$$($(BIN)/python -m uv python find '>=3.12' 2>/dev/null)"; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo "$$python" && break; done)

$(PEERS)/dynestyx/.installed: tests/benchmarks/peers/dynestyx.txt | install
	$(if $(NEW_PYTHON),$(call install_peer,$(NEW_PYTHON)),@echo "dynestyx is left out: it needs Python 3.12 or later, \
	and there is none on the PATH, in pyenv or in uv. Install one, or set NEW_PYTHON to its path" >&2)
