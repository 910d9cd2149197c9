PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

# The matrices are small, so threads in the linear algebra only get in each other's way.
export OMP_NUM_THREADS := 1
# Many tests start the command, which would otherwise compile all its modules each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lowest lint wheel docs benchmarks

demo: $(VENV)/.base
	"$(BIN)/labledger" example search demo
	"$(BIN)/labledger" --ledger demo/labledger.duckdb run demo/study.toml
	"$(BIN)/labledger" --ledger demo/labledger.duckdb report -o demo/report.html

test: $(VENV)/.dev
	"$(BIN)/pytest" -q -n auto --maxprocesses 8 --dist worksteal -m "not long"

test-all: $(VENV)/.dev
	"$(BIN)/pytest" -q -n auto --maxprocesses 8 --dist worksteal

lowest:
	$(PYTHON) -m venv --clear $(VENV)/lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > $(VENV)/lowest/bounds.txt
	$(VENV)/lowest/bin/pip install --quiet --constraint $(VENV)/lowest/bounds.txt --editable '.[dev]'
	$(VENV)/lowest/bin/pytest -q -n auto --maxprocesses 8 --dist worksteal

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

wheel: $(VENV)/.dev
	bash .ci/check-wheel "$(BIN)/python"

docs: $(VENV)/.dev
	"$(BIN)/python" -m docs.generate

benchmarks: $(VENV)/.benchmarks
	"$(BIN)/python" -m benchmarks $(ONLY)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable '.[$*]'
	touch $@
