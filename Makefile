PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint format docs notebooks bench accuracy constraints

demo: $(VENV)/.runtime  ## Fit and test on a simulated recording; results go to myofuse-demo/
	$(BIN)/myofuse demo

test: $(VENV)/.dev  ## Tests on real recordings run where MYOFUSE_DATA names their folder
	$(BIN)/pytest --numprocesses auto --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: $(VENV)/.dev  ## The manual as a site; open build/site/index.html
	$(BIN)/python -m scripts.build_site

notebooks: $(VENV)/.dev  ## Run the notebooks and store their output; NOTEBOOKS="1 4" picks some
	$(BIN)/python -m scripts.store_notebooks $(NOTEBOOKS)

bench: $(VENV)/.dev  ## Ours beside each peer; TOPICS="auto sysid" picks some
	$(BIN)/python -m benchmarks $(TOPICS)

accuracy: $(VENV)/.rivals  ## The tables of docs/accuracy.md; ARGS="--help" says how to pick some
	@$(BIN)/python -m benchmarks.accuracy $(ARGS)

constraints: $(VENV)/.dev  ## Pin the versions that are installed now
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.runtime

$(VENV)/.rivals: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[rivals]"
	touch $@ $(VENV)/.runtime
