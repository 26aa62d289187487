PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Packages are compiled on first use. Without the cache, every process compiles SymPy again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs notebooks handouts lab bench calibrate wheel-check lowest-check

demo: $(VENV)/.has-plot
	$(BIN)/lmm-moments derive 5
	mkdir -p build
	$(BIN)/lmm-moments generate --max-order 5 --output build/moments.py --force
	$(BIN)/lmm-moments fit --example --plot build/example.png --force

test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

notebooks: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

handouts: $(VENV)/.has-notebooks
	$(BIN)/python notebooks/handouts.py build/handouts

lab: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter lab $(LAB_FLAGS) notebooks

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.claims

calibrate: $(VENV)/.has-plot
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.rounding
	$(BIN)/python -m benchmarks.equations
	$(BIN)/python -m benchmarks.causes

wheel-check: $(VENV)/.has-lint
	bash .ci/wheel-check $(BIN)/python

lowest-check: $(VENV)/.has-test
	bash .ci/lowest-check $(BIN)/python

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11+: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra, so that a target installs only what it needs, and only once.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
