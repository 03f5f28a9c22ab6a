# Every target sets up the virtual environment .venv first, if it has to.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint wheel benchmark experiments figures

demo: .venv/.installed
	$(BIN)/stochpop compare predator-two-preys --paths 10000 --seed 1 --plot demo.png

test: .venv/.with-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.with-lint .venv/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/.with-lint
	$(BIN)/python -m build --wheel

benchmark: .venv/.with-benchmark
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python experiments/benchmarks/run.py

experiments: .venv/.installed
	for name in demidova petrov seitkulova yermekbayeva agreement; do \
	  $(BIN)/python experiments/$$name.py || exit 1; echo "Wrote experiments/$$name.md"; done

figures: .venv/.installed
	cd docs/figures && PATH="$(abspath $(BIN)):$$PATH" sh draw.sh

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.PRECIOUS: .venv/.with-%
.venv/.with-%: .venv/.installed
	$(INSTALL) --editable '.[$*]'
	touch $@
