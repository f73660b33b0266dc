SCENARIO ?= five_day
ARGS ?=
PYTHON ?= python3

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.lock
# Through the environment, so that a path with spaces or quotes stays one word.
export GRIDACCORD_SCENARIO := $(value SCENARIO)

.PHONY: simulate check compare ablate sweep paper test lint bench lock

simulate check compare ablate sweep: .venv/installed
	@$(BIN)/gridaccord $@ "$$GRIDACCORD_SCENARIO" $(ARGS)

paper: .venv/installed
	@$(BIN)/gridaccord compare five_day --variants dmpc dda none dmpc_local \
		--out runs/paper/compare $(ARGS)
	@for study in ablate sweep; do \
		$(BIN)/gridaccord $$study five_day --out runs/paper/$$study $(ARGS) || exit; \
	done

# A third worker uses the time in which others wait for a timeout.
test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv.
lock:
	uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header \
		--no-annotate pyproject.toml -o requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Setting up .venv ..."
	@$(INSTALL) -e .
	@touch $@

.venv/installed-dev: .venv/installed
	@$(INSTALL) -e '.[dev]'
	@touch $@
