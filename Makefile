PYTHON ?= python3
CUDA ?= cuda13
VENV ?= .venv
BIN := $(VENV)/bin
export OPENBLAS_NUM_THREADS := 1

.PHONY: setup demo test test-checked lint gpu-check

setup: $(VENV)/.installed
	@$(BIN)/python -m compileall -q gpulsh

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/gpulsh demo

test: $(VENV)/.installed-dev setup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder -ra

test-checked: $(VENV)/.installed-dev setup
	GPULSH_CHECK_BOUNDS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -ra tests/chaining tests/extend

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

gpu-check: $(VENV)/.installed-dev setup
	$(BIN)/pip install --quiet --editable '.[$(CUDA)]'
	PATH="$(abspath $(BIN)):$$PATH" bash bench/gpu_check.sh gpu-check.txt
