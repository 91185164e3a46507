PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
LOCK := $(BIN)/uv pip compile pyproject.toml --quiet --python-version 3.11 --no-header --no-annotate
ON_ALL_CORES := -n auto --dist loadfile --no-loadscope-reorder

.PHONY: run demo test test-slow lint bench figures fuzz lock lowest

run: .venv/.product
	$(BIN)/thermocast run $(ARGS)

demo: .venv/.product
	$(BIN)/thermocast demo --stay $(ARGS)

test: .venv/.test
	$(BIN)/pytest $(ON_ALL_CORES) -m "not slow" $(ARGS)

test-slow: .venv/.test
	$(BIN)/pytest $(ON_ALL_CORES) -m slow $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test
	$(BIN)/python -m benchmarks $(ARGS)

figures: .venv/.test
	$(BIN)/python -m evaluation $(ARGS)

fuzz: .venv/.test
	$(INSTALL) --editable '.[fuzz]'
	$(BIN)/python -m fuzz.run $(or $(ARGS),60)

# Pins what is new in pyproject.toml. ARGS=--upgrade moves every pin.
lock: | $(BIN)/uv
	$(LOCK) --universal --extra test --extra lint --output-file constraints.txt $(ARGS)

# The tests, on the oldest version of each dependency that pyproject.toml allows.
lowest: | $(BIN)/uv
	$(PYTHON) -m venv --clear .venv/lowest
	$(LOCK) --resolution lowest-direct --extra notify > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/pins.txt --editable '.[test]'
	.venv/lowest/bin/pytest $(ON_ALL_CORES) $(ARGS)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"thermocast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing thermocast into .venv; this happens once."
	$(INSTALL) --editable .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[test]'
	@touch $@

.venv/.lint: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[fit,notify,lint]'
	@touch $@
