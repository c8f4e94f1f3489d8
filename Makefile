PYTHON ?= python3
# Empty to install from a built wheel rather than in place.
EDITABLE ?= -e
BIN := .venv/bin

.PHONY: demo test lint benchmark

demo: .venv/run
	$(BIN)/flow run flows/interferometry.yaml

test: .venv/dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadgroup

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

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
