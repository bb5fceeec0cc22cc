PYTHON ?= python3
VENV ?= .venv

.PHONY: demo check test lint generated benchmark

demo: $(VENV)/.installed
	$(VENV)/bin/dvpp demo

test: $(VENV)/.installed-dev
	$(VENV)/bin/pytest -n 2 --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)

check: lint
	$(VENV)/bin/pytest -n 2 -m "not slow" $(PYTEST_ARGS)

generated: $(VENV)/.installed
	$(VENV)/bin/dvpp schema > docs/scenario.schema.json
	$(VENV)/bin/python -m dvpp.models.reference > docs/models.md
	$(VENV)/bin/dvpp compose case2-weather --out . --overwrite

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

benchmark: $(VENV)/.installed
	$(VENV)/bin/python benchmarks/run.py

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dvpp needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	$(VENV)/bin/python -m compileall -q src
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	$(VENV)/bin/python -m compileall -q src
	touch $@ $(VENV)/.installed
