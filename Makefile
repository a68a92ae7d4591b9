PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test gpu lint

demo: $(VENV)/.installed
	$(BIN)/python -m texgen.train texture=weave trainer.steps=2000 trainer.validations=3 metrics=quick

test: $(VENV)/.installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

# For a machine with an NVIDIA GPU: check the kernels and every model on it, and then time them.
gpu: $(VENV)/.installed
	$(BIN)/python -c "from texgen.runtime import pick_device; pick_device('cuda')"
	$(BIN)/python -m pytest -m cuda
	$(BIN)/python -m experiments.speed

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -e ".[dev]"
	touch $@
