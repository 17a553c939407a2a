PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable
# pip would compile on one core, the libraries' own tests included, which doubles the install.
# A file that does not compile is passed over, as pip does.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true

.PHONY: demo quick test lint benchmarks

demo: .venv/installed  ## Build the sample warehouse and print what stock-outs cost
	$(BIN)/lmsql build --vars '{currency: USD}'
	@$(BIN)/lmsql query - < warehouse/sample/summary.sql

quick: .venv/installed-dev  ## The tests that build no warehouse of ours and start no server
	DO_NOT_TRACK=1 $(BIN)/pytest --numprocesses auto --dist loadfile -m "not slow"

test: .venv/installed-dev
	DO_NOT_TRACK=1 $(BIN)/pytest --numprocesses auto --dist loadfile --durations 10

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/installed-dev  ## ARGS="--quick", or "--data FOLDER" to include the real data
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) ".[dask,dbt,examples,plots,postgres,test,lint]"
	$(COMPILE)
	touch $@
