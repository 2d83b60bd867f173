# Each target sets up what it needs in .venv. It takes Python 3.11 or later, and Rust.

PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: demo test lint bench study clean

demo: .venv/.package
	@mkdir -p out
	$(BIN)/whenabouts demo --report out/demo.html

test: .venv/.package .venv/.test
	cargo test --quiet --locked --package whenabouts-core
	$(BIN)/pytest --quiet

lint: .venv/.package .venv/.test .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --concise whenabouts._core
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --quiet --locked --all-targets -- -D warnings

bench: .venv/.package .venv/.test
	$(BIN)/pytest --quiet benches

study: .venv/.package .venv/.test
	$(BIN)/python -m benches.study

clean:
	rm -rf .venv target out python/whenabouts/_core*.so

.venv/.pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'
	@touch $@

.venv/.package: .venv/.pip pyproject.toml $(RUST)
	@echo "Building whenabouts. The first time takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test: .venv/.package
	$(BIN)/pip install --quiet --group test
	@touch $@

.venv/.lint: .venv/.pip pyproject.toml
	$(BIN)/pip install --quiet --group lint
	@touch $@
