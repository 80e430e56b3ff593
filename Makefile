# Extras to install as well, as in: make install EXTRAS=salience,melodia
EXTRAS ?=
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null \
	&& echo $$python && break; done)

# Several pinned versions have no build for an Intel Mac, so pip chooses older ones there.
PINS := $(if $(filter Darwin-x86_64,$(shell uname -s)-$(shell uname -m)),,--constraint constraints.txt)

comma := ,
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
WANTED := dev,dask,slurm,svg,mirdata,peers$(if $(EXTRAS),$(comma)$(EXTRAS))
INSTALLED := .venv/installed-$(subst $(comma),-,$(WANTED))

.PHONY: packages install experiment test test-lowest lint lint-js docs ui

packages: $(INSTALLED)

install: packages
	@sh scripts/install-fluidsynth.sh $(BIN)/python

experiment: install
	$(BIN)/topline experiment

test: install
	$(BIN)/pytest -n auto --dist loadfile

# The same tests with every requirement at its lower bound in pyproject.toml.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python scripts/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet -c .venv-lowest/constraints.txt --editable '.[$(WANTED)]'
	.venv-lowest/bin/pytest -n auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

lint-js: node_modules/.package-lock.json
	npx --no-install eslint --max-warnings 0 topline

docs: docs/tutorial.ipynb $(INSTALLED)
	$(BIN)/mkdocs build --strict

docs/tutorial.ipynb: docs/tutorial.md | $(INSTALLED)
	$(BIN)/jupytext --quiet --update --to notebook --output $@ $<

ui: $(INSTALLED)
	MLFLOW_DISABLE_TELEMETRY=true $(BIN)/mlflow ui --host 127.0.0.1 \
		--backend-store-uri "$$($(BIN)/python -m topline.lab.tracking)"

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --no-audit --no-fund

.venv/pyvenv.cfg:
	@test -n "$(PYTHON)" || { echo "Topline needs Python 3.11 to 3.13; install one, or set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	@# The pip that comes with Python 3.11 takes twice as long to resolve the dependencies.
	$(BIN)/python -m pip install --quiet 'pip>=26.3,<27'

$(INSTALLED): pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing Topline and its pinned dependencies into .venv"
	$(BIN)/pip install --quiet $(PINS) --editable '.[$(WANTED)]'
	@touch $@
