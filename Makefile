PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
LAYERS := lab client server protocol sqlengine txn storage

.PHONY: run test test-lowest test-mariadb test-postgres test-drivers test-docker bench differential lint types clean

run: .venv/.run
	SKEWDB_PG_PORT=$${SKEWDB_PG_PORT:-5433} $(BIN)/skewdb serve $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

# The tests that lean most on the dependencies, each at the lowest version that we declare.
LOWEST_TESTS := tests/sqlengine/*/test_answers.py tests/sqlengine/writes/test_transcripts.py \
	tests/client/test_scripts.py tests/lab/test_commands.py tests/server/test_access.py \
	tests/storage/disk/test_old_folders.py

test-lowest: .venv/lowest/.ready
	.venv/lowest/bin/pytest -q $(LOWEST_TESTS) $(ARGS)

.venv/lowest/.ready: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear --without-pip .venv/lowest
	$(BIN)/python .ci/lowest-pins >.venv/lowest/pins.txt
	$(BIN)/pip --python .venv/lowest/bin/python install --quiet --disable-pip-version-check \
		--no-compile -r .venv/lowest/pins.txt -e '.[test]'
	touch $@

# These need programs from apt; .ci/run lists the packages.
test-mariadb: .venv/.test
	$(BIN)/pytest -q -m 'mariadb and not drivers' $(ARGS)

test-postgres: .venv/.test
	$(BIN)/pytest -q -m 'postgres and not mariadb and not drivers' $(ARGS)

test-drivers: .venv/.test .venv/.drivers
	$(BIN)/pytest -q -m drivers $(ARGS)

test-docker:
	tests/docker/check.sh

bench: .venv/.test
	$(BIN)/python -m bench $(ARGS)

differential: .venv/.test
	$(BIN)/python -m tests.differential.schedule_compare $(ARGS)

lint: .venv/.lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .check && PYTHONPATH=. $(BIN)/lint-imports --no-logo ../pyproject.toml

# The checkers cannot see through the package mapping in pyproject.toml, so they get a folder of
# links that has the installed shape.
types: .venv/.lint
	mkdir -p .check/skewdb
	find .check/skewdb -xtype l -delete
	for part in skewdb/*.py skewdb/py.typed $(LAYERS); do \
		test -e .check/skewdb/$${part##*/} || ln -s ../../$$part .check/skewdb/; done
	cd .check && $(BIN)/mypy --config-file ../pyproject.toml skewdb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[$*]'
	touch $@

clean:
	rm -rf .venv .check build dist *.egg-info
