PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks

demo: .venv/installed  ## Build the sample warehouse and print what stock-outs cost
	$(BIN)/lmsql build --vars '{currency: USD}'
	@$(BIN)/lmsql query - < warehouse/sample/summary.sql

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
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dask,dbt,examples,plots,postgres,test,lint]"
	touch $@
