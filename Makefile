# Every target first sets up .venv, or uses the active environment if that has DOLFINx 0.11.
RUN := bash scripts/in-environment
RANKS := 2
WORKERS := 2

# MPICH's ranks spin while they wait, which starves the others if they share a core.
YIELD := MPIR_CVAR_ENABLE_HEAVY_YIELD=1
CORES := $(shell env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
MPIRUN = $(shell test $(CORES) -lt $(RANKS) && echo $(YIELD)) $(RUN) mpirun -n $(RANKS)
PYTEST = $(YIELD) $(RUN) python3 -m pytest -n $(WORKERS) --dist worksteal

.PHONY: help install demo kernels test test-slow test-lowest test-conda test-cluster test-paraview lint bench
.NOTPARALLEL:

help:
	@echo 'make install     set up the environment'
	@echo 'make demo        simulate a growing nucleus (RANKS=2)'
	@echo 'make test        run the quick tests (WORKERS=2, PYTEST_ARGS="-k wall")'
	@echo 'make test-slow   run the longer physics tests'
	@echo 'make test-lowest run the quick tests with the oldest versions allowed'
	@echo 'make test-conda  create the conda environment, and run a demo and some tests there'
	@echo 'make test-cluster as root, make two hosts and Slurm on this machine, and run jobs there'
	@echo 'make test-paraview install ParaView, and test view.py by its pixels'
	@echo 'make lint        run Ruff and mypy'
	@echo 'make bench       time the solvers against their baselines'

install:
	@$(RUN) fe-ferro --version

demo:
	@$(MPIRUN) fe-ferro run demos/inclusion/case.toml --output results/inclusion --overwrite
	@echo 'The picture is results/inclusion/report.png. For ParaView: fe-ferro view results/inclusion'

kernels:
	@$(RUN) python3 scripts/compile_kernels.py

test: kernels
	@$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-slow: kernels
	@$(PYTEST) -m slow $(PYTEST_ARGS)

test-lowest:
	@$(MAKE) --no-print-directory test RUN="$(RUN) --lowest"

test-conda:
	@bash scripts/test-conda

test-cluster:
	@bash scripts/test-cluster $(PYTEST_ARGS)

test-paraview: kernels
	@bash scripts/test-paraview $(PYTEST_ARGS)

lint:
	@$(RUN) python3 -m ruff check .
	@$(RUN) python3 -m ruff format --check .
	@$(RUN) python3 -m mypy

bench: kernels
	@$(RUN) python3 benchmarks/run.py
