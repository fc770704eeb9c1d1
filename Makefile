PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A command to start Ray under, such as one that gives it a private network.
WRAP ?=

.PHONY: run test test-slow lint site rivals

run: $(VENV)/.installed
	$(WRAP) $(BIN)/islands run examples/cantilever.toml

# One process takes the tests on real actors, and two take the others.
test: $(VENV)/.installed-test
	$(WRAP) $(BIN)/python -m pytest --numprocesses 3 --dist loadgroup

# The tests that take longest; and then, one at a time, clusters, an autoscaler and SLURM.
test-slow: $(VENV)/.installed-test
	$(WRAP) $(BIN)/python -m pytest -m "long and not slow" --numprocesses 3 --dist loadgroup
	$(WRAP) $(BIN)/python -m pytest -m slow

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual. A warning fails it.
site: $(VENV)/.installed-site
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/site

# What the benchmarks need.
rivals: $(VENV)/.installed-rivals

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
