# Each target sets up what it needs in .venv. It takes Python 3.11 or later, and Rust.

PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
CARGO_TEST := cargo test --quiet --locked --package whenabouts-core
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

# Cargo would otherwise look for make's job server.
unexport MAKEFLAGS MFLAGS
# The tests start many processes, which would each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test quick test-python test-rust lowest lint lint-python lint-rust reference bench study clean

demo: .venv/.package
	@mkdir -p out
	$(BIN)/whenabouts demo --report out/demo.html

serve: .venv/.serve
	$(BIN)/whenabouts demo --save out/demo
	$(BIN)/whenabouts fit out/demo/log.csv --feature parcels -o out/demo/firm.model
	$(BIN)/whenabouts serve --history out/demo/firm.model --port $(PORT)

test: test-python test-rust

test-python: .venv/.test
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

# One area, by its path under tests/ or rust/core/src/: make quick AREA=io/cells
quick: .venv/.test
	@test -e "tests/$(AREA)" -a -n "$(AREA)" -o -d "rust/core/src/$(or $(AREA),?)" || \
		{ echo "Name an area, as in: make quick AREA=planning"; exit 2; }
	$(if $(wildcard tests/$(AREA)),$(BIN)/pytest --quiet --exitfirst tests/$(AREA))
	$(if $(wildcard rust/core/src/$(AREA)),$(CARGO_TEST) $(subst /,::,$(AREA:%/=%))::)

test-rust:
	$(CARGO_TEST)

# The tests with the lowest version allowed of each dependency, in an environment of their own.
lowest:
	$(PYTHON) .ci/lowest.py . --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

lint: lint-python lint-rust

lint-python: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --concise whenabouts._core

lint-rust: .venv/.pip
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --quiet --locked --all-targets -- -D warnings

reference: .venv/.package
	$(BIN)/python docs/reference.py

bench: .venv/.test
	$(BIN)/pytest --quiet --benchmark-columns=min,median benches

study: .venv/.test
	$(BIN)/python -m benches.study

clean:
	rm -rf .venv target out python/whenabouts/_core*.so

.venv/.pip:
	$(PYTHON) -m venv .venv
	$(INSTALL) 'pip>=25.1'
	@touch $@

.venv/.package: .venv/.pip pyproject.toml $(RUST)
	@echo "Building whenabouts. The first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

.venv/.serve: .venv/.package
	$(INSTALL) --group serve
	@touch $@

.venv/.test: .venv/.package
	$(INSTALL) --group test
	@touch $@

.venv/.lint: .venv/.test
	$(INSTALL) --group lint
	@touch $@
