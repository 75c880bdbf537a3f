PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench mutants lint lock

demo: .venv/ready
	$(BIN)/aiskv demo

test: .venv/ready
	$(BIN)/pytest -n auto

# All of them take half an hour. For some only: make bench ONLY="import recalc"
bench: .venv/ready
	$(BIN)/pip install --quiet --upgrade --target .cache/baselines -c requirements.txt -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(ONLY)

# A seeded sample of 200 small changes to the code that makes the numbers. For others: make mutants WITH="--seed 2"
mutants: .venv/ready
	$(BIN)/pip install --quiet -c requirements.txt -r mutants/requirements.txt
	$(BIN)/python -m mutants $(WITH)

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	.ci/lint-javascript

# Pins what pyproject.toml asks for, keeping the pins that still fit. Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.txt

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "aiskv needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@
