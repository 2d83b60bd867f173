# Each target sets up what it needs in .venv. It takes Python 3.11 or later, and Rust.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

# Cargo would otherwise look for make's job server.
unexport MAKEFLAGS MFLAGS
# The tests start many processes, which would each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-python test-rust lint lint-python lint-rust bench study clean

demo: .venv/.package
	@mkdir -p out
	$(BIN)/whenabouts demo --report out/demo.html

test: test-python test-rust

test-python: .venv/.test
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

test-rust:
	cargo test --quiet --locked --package whenabouts-core

lint: lint-python lint-rust

lint-python: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --concise whenabouts._core

lint-rust: .venv/.pip
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --quiet --locked --all-targets -- -D warnings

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

.venv/.test: .venv/.package
	$(INSTALL) --group test
	@touch $@

.venv/.lint: .venv/.test
	$(INSTALL) --group lint
	@touch $@
