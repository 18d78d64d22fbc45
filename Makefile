# Needs Python 3.11 or later. Everything is installed into .venv on first use.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

# Between them, these tests use every dependency that has a lower bound.
SHORT := tests/storage tests/tables/test_tables.py tests/render/test_plots.py \
	tests/cli/test_cli.py tests/runs/test_run_files.py \
	tests/methods/march/test_march.py::test_pytorch_agrees_with_numpy \
	'tests/methods/march/test_in_quimb.py::test_quimb_makes_every_cut_in_a_hundred_steps_of_solve[exact]' \
	tests/runs/test_sweeps.py::test_units_and_times_that_differ_between_points \
	'tests/project/test_examples.py::test_a_notebook_is_stored_clean_and_runs[1_first_steps]'

.PHONY: demo test lowest lint docs clean

demo: .venv/core
	mkdir -p output
	cd output && ../$(BIN)/python ../examples/spin_boson.py
	@echo "The curve and its network are in output/spin_boson.png"

test: .venv/development
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal

lowest: $(LOWEST)/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -n auto $(SHORT)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/development
	$(BIN)/mkdocs build --strict

clean:
	rm -rf .venv $(LOWEST) output site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@ .venv/core

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --editable . \
		--requirement $(LOWEST)/pins.txt hypothesis nbclient pytest pytest-xdist
	touch $@
