PYTHON ?= python3
# Empty to install from a built wheel rather than in place.
EDITABLE ?= -e
BIN := .venv/bin

# Every test starts `flow` many times, and should not compile its sources each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint floors benchmark

demo: .venv/run
	$(BIN)/flow run flows/interferometry.yaml

test: .venv/dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadgroup

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The lowest versions that pyproject.toml allows: every step loads, the main flow runs, and so does each library.
floors:
	$(PYTHON) -m venv --clear .venv-floors
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > .venv-floors/lowest.txt
	.venv-floors/bin/pip install -q -c .venv-floors/lowest.txt . pytest hypothesis
	.venv-floors/bin/flow schema > /dev/null
	.venv-floors/bin/flow run flows/interferometry.yaml --out .venv-floors/out
	.venv-floors/bin/pytest -q tests/core/test_libraries.py tests/core/test_numerics.py

benchmark: .venv/dev
	$(BIN)/python benchmarks/run.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt $(EDITABLE) .
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt $(EDITABLE) '.[dev]'
	touch $@ .venv/run
