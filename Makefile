# Every target needs only Python 3.11 or later, and installs the rest into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint requirements.lock
# pip would compile on one core, and the packages' own tests too. A few files are no Python 3.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
# A CSV of the published epidemic tables, to set beside ours.
PUBLISHED ?= $(wildcard $(or $(TRENDSCOPE_SHARED),../shared)/reference/epidemic_tables.csv)

.PHONY: run test lint test-slurm test-install test-lowest studies bench docs site

run: .venv/installed
	@$(BIN)/trendscope run

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

test-slurm: .venv/installed-dev
	tests/slurm/with-slurm $(BIN)/python -m pytest -m slurm tests/slurm

test-install: .venv/installed-dev
	$(BIN)/python -m pytest -m install tests/test_install.py

# The tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip compile --quiet --python .venv-lowest --resolution lowest-direct --extra cluster \
		--no-annotate --no-header pyproject.toml --output-file .venv-lowest/lowest.txt
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --compile-bytecode \
		--constraint .venv-lowest/lowest.txt --editable '.[cluster,dev]'
	.venv-lowest/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

studies: .venv/installed
	@$(BIN)/trendscope run studies $(if $(PUBLISHED),--config 'studies={epidemic: {published: "$(abspath $(PUBLISHED))"}}')

bench: .venv/installed-dev
	$(BIN)/python benchmarks/run.py

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/examples.py

site: .venv/installed-dev
	$(BIN)/mkdocs build --strict

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing into .venv, which takes a minute or two the first time."
	@$(PYTHON) -m venv .venv
	@$(INSTALL) --editable .
	@$(COMPILE)
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[cluster,dev]'
	@$(COMPILE)
	@touch $@
