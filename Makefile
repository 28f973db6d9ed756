# Needs only Python 3.11 and make. Each target installs what it uses into .venv.
PYTHON ?= python3.11
JOBS ?= 2
BIN := .venv/bin

.PHONY: run test lint

# Solve the example month on Ray.
run: .venv/has-product
	$(BIN)/decomp example run
	$(BIN)/decomp solve run/case.toml --backend ray --out run/result.nc

# A file's tests stay in one process, because they share one Ray.
test: lint
	$(BIN)/pytest -n $(JOBS) --dist loadfile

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
