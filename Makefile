BIN := .venv/bin
READY := .venv/ready
# Without bytecode files, each process that the tests start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE
THREADS := NUMBA_NUM_THREADS=2 OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
# Published models and real measurements for `make validate` and `make bench`, left out if absent.
export KSTOOL_CELLML ?= ../shared/outside/cellml
export KSTOOL_IMAGES ?= ../shared/outside
# The folder cases/semantic of the SBML Test Suite, and a folder of XPPAUT files.
export KSTOOL_SBML_SUITE ?=
export KSTOOL_ODE_FILES ?=

.PHONY: demo test docs validate bench setup

demo: $(READY)
	$(BIN)/kstool compare oregonator --amplitude 0.5,4 --out out/demo

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(THREADS) $(BIN)/pytest -q -n 2 --dist worksteal

# Any warning is an error. The site is out/manual/index.html.
docs: $(READY)
	rm -rf out/manual docs/gallery docs/api/packages
	$(BIN)/sphinx-build --quiet --fail-on-warning docs out/manual

validate: $(READY)
	$(BIN)/kstool figure all --out out/figures
	NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -rA tests/validation
	$(THREADS) $(BIN)/pytest -q -n 2 -m slow
	$(THREADS) scripts/check_versions.sh lowest -n 2 --dist worksteal
	$(THREADS) scripts/check_versions.sh newest -n 2 --dist worksteal

# finitewave 0.9.3 runs with NumPy 2, although it asks for NumPy 1.
bench: $(READY)
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/pip install --quiet --no-deps finitewave==0.9.3
	$(BIN)/python tests/benchmarks/cell_updates.py
	$(BIN)/python tests/benchmarks/ionic_cells.py
	$(BIN)/python tests/benchmarks/time_to_front.py
	$(BIN)/python tests/benchmarks/scheme_options.py
	$(BIN)/python tests/benchmarks/long_runs.py
	$(BIN)/python tests/benchmarks/front_engines.py
	$(BIN)/python tests/benchmarks/feedback_cost.py
	$(BIN)/python tests/benchmarks/laboratory.py
	$(BIN)/python tests/benchmarks/reduced_model.py
	$(BIN)/python tests/benchmarks/steady_cells.py
	$(BIN)/python tests/benchmarks/geometry.py
	$(BIN)/python tests/benchmarks/transport.py
	$(BIN)/python tests/benchmarks/inverse_problems.py
	$(BIN)/python tests/benchmarks/commands.py

setup:
	scripts/setup.sh

$(READY): pyproject.toml scripts/setup.sh
	scripts/setup.sh
