PYTHON ?= python3
VENV := .venv
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint install lock

demo: $(INSTALLED)  ## The whole pipeline on simulated recordings
	@$(BIN)/eegops demo
	@echo "First put eegops on your PATH:  source $(VENV)/bin/activate"

test: $(INSTALLED)  ## Tests on real data run too if EEGOPS_TEST_DATA names a folder
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

# PyTorch goes first and alone: which further packages it needs depends on its build, CPU or CUDA.
$(INSTALLED): pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.lock torch
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

lock:  ## Resolve pyproject.toml afresh, keeping PyTorch's version
	$(PYTHON) -m venv --clear $(VENV)-lock
	$(VENV)-lock/bin/pip install --quiet $$(grep '^torch==' requirements.lock)
	$(VENV)-lock/bin/pip install --quiet --editable '.[dev]'
	$(VENV)-lock/bin/pip list --format freeze --exclude-editable --exclude pip \
		| sed 's/+.*//' | grep -Eiv '^(nvidia|cuda|triton)' > requirements.lock
	rm -r $(VENV)-lock
