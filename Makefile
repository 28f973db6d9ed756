# Needs only Python 3.11 and make. Each target installs what it uses into .venv.
PYTHON ?= python3.11
JOBS ?= 2
BIN := .venv/bin

.PHONY: run test lint test-rounding test-oldest test-newest

# Solve the example month on Ray.
run: .venv/has-product
	$(BIN)/decomp example run
	$(BIN)/decomp solve run/case.toml --backend ray --out run/result.nc

# A file's tests stay in one process, because they share one Ray.
PYTEST := pytest -n $(JOBS) --dist loadfile

test: lint
	$(BIN)/$(PYTEST)

# The tests must not rest on one machine's rounding, nor on the versions in constraints.txt.
KERNEL ?= Nehalem
test-rounding: .venv/has-tools
	OPENBLAS_CORETYPE=$(KERNEL) PYTHONPATH=$(CURDIR)/tests/perturbed $(BIN)/$(PYTEST)

test-oldest:
	$(PYTHON) -m venv --clear run/oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > run/oldest/pins
	run/oldest/bin/pip install --quiet --constraint run/oldest/pins --editable '.[test]'
	run/oldest/bin/$(PYTEST)

NEWEST ?= python3.14
test-newest:
	$(NEWEST) -m venv --clear run/newest
	run/newest/bin/pip install --quiet --editable '.[test]'
	run/newest/bin/$(PYTEST)

lint: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# An install that was cut short may have left half a package, so the next one starts from nothing.
define install
	if [ -e .venv/unfinished ]; then rm -rf .venv; fi
	mkdir -p .venv && touch .venv/unfinished
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --compile \
		--constraint constraints.txt --editable '$(1)'
	rm .venv/unfinished
endef

UNFINISHED := $(if $(wildcard .venv/unfinished),again)
.PHONY: again

.venv/has-product: pyproject.toml constraints.txt $(UNFINISHED)
	$(call install,.)
	touch $@

.venv/has-tools: pyproject.toml constraints.txt $(UNFINISHED)
	$(call install,.[dev])
	touch .venv/has-product $@
