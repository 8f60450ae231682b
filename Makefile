PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock
# As pip would, but on all cores. Some packages ship files that do not compile.
COMPILE := $(BIN)/python -m compileall -qq -j 0 $(VENV)/lib > /dev/null 2>&1 || true
INSTALLED := $(VENV)/.installed

.PHONY: demo test test-quick test-thorough lint docs install check-python lock images stack

demo: $(INSTALLED)  ## The whole pipeline on simulated recordings
	@$(BIN)/python -m eegops_flows demo
	@echo "First put eegops on your PATH:  source $(VENV)/bin/activate"

test: $(INSTALLED)  ## Tests on real data run too if EEGOPS_TEST_DATA names a folder
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m "not thorough"

test-thorough: $(INSTALLED)  ## The long scenarios that `test` leaves out: Ray, outages, a built wheel
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m thorough

test-quick: $(INSTALLED)  ## Without the tests that start servers or train for long
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow and not thorough"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint dockerfiles/*.Dockerfile

docs: $(INSTALLED)  ## The manual as a searchable site, in site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

images:  ## Build the CPU images with buildah, and try them. Needs root
	dockerfiles/check-images

stack:  ## Start the team's services with Docker Compose
	infra/credentials infra/.env
	docker compose --file infra/compose.yaml up --detach --build

install: $(INSTALLED)

check-python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null || { \
		echo "eegops needs Python 3.11 or newer, but $(PYTHON) is: $$($(PYTHON) --version 2>&1)" >&2; \
		echo "Name another one, as in: make PYTHON=python3.11" >&2; exit 1; }

# An environment whose Python is gone counts as not installed.
ifeq ($(shell test -e $(BIN)/python && echo present),)
.PHONY: $(INSTALLED)
endif

# An environment that an interrupted install left half made is emptied first. A finished one is only updated.
# PyTorch goes first and alone: which further packages it needs depends on its build, CPU or CUDA.
# The locked packages go in without resolving, which is quicker.
# braindecode, which the tests use, imports torchaudio. Its compiled parts load only beside the PyTorch build they were
# made for, and nothing here needs them.
$(INSTALLED): pyproject.toml requirements.lock
	@$(MAKE) --no-print-directory check-python
	@if [ -e $@ ] && [ -e $(BIN)/python ]; then rm $@; \
	elif [ -e $(VENV)/pyvenv.cfg ]; then $(PYTHON) -m venv --clear $(VENV); \
	else $(PYTHON) -m venv $(VENV); fi
	$(PIP) torch
	$(PIP) --no-deps --requirement requirements.lock
	$(PIP) --no-build-isolation --editable '.[dev]'
	$(BIN)/python -c 'import torchaudio' 2> /dev/null || rm -f $(VENV)/lib/*/site-packages/torchaudio/lib/*.so
	$(COMPILE)
	touch $@

lock: check-python  ## Resolve pyproject.toml afresh, keeping PyTorch's version
	$(PYTHON) -m venv --clear $(VENV)-lock
	$(VENV)-lock/bin/pip install --quiet $$(grep '^torch==' requirements.lock)
	$(VENV)-lock/bin/pip install --quiet --editable '.[dev]'
	$(VENV)-lock/bin/pip list --format freeze --exclude-editable --exclude pip \
		| sed 's/+.*//' | grep -Eiv '^(nvidia|cuda|triton)' > requirements.lock
	rm -r $(VENV)-lock
