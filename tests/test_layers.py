"""Imports point one way, in the package and in the crate, and no folder is crowded."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE, CRATE = ROOT / "python" / "whenabouts", ROOT / "rust" / "core" / "src"
MOST_FILES = 14

# For each folder that has folders: its parts from the lowest up. A part imports only from earlier
# steps, and files also from those of their own step. `*` stands for the files not named.
LAYERS = {
    PACKAGE: "* < times < windows < routing < io < runs < forecast < planning < backtesting"
    " < report < _demo < service < cli < __main__",
    PACKAGE / "routing": "clock day network problem solution < few_days solvers < *",
    PACKAGE / "routing/solvers": "* < mip",
    PACKAGE / "routing/solvers/mip": "cbc cuts tours < flow position < *",
    PACKAGE / "io": "base < files < cells < layouts meaning < stops < engines < networks batches"
    " < *",
    PACKAGE / "forecast": "* < empirical < learned < methods archive model",
    PACKAGE / "forecast/learned": "* < arcs < waiting model",
    PACKAGE / "planning": "* < live",
    PACKAGE / "report": "* < charts < pages < html output",
    PACKAGE / "service": "* < page < app server",
    CRATE: "* < simd < math < times < windows < routing runs",
    CRATE / "windows": "* < waiting < design evaluate",
    CRATE / "routing": "* < bound cuts search heuristic < day",
    CRATE / "routing/search": "diagram < bounds < *",
    CRATE / "routing/heuristic": "estimate < moves < *",
}


def modules(top):
    """Each source file, by the names that lead to it."""
    files = [file for file in top.rglob("*") if file.suffix in (".py", ".rs")]
    return {file.relative_to(top).with_suffix("").parts: file for file in files}


def python_imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("whenabouts"):
            yield from ((*node.module.split(".")[1:], name.name) for name in node.names)


def rust_imports(file):
    here = file.relative_to(CRATE).with_suffix("").parts
    here = here[:-1] if here[-1] == "mod" else here
    code = re.sub(r"//.*", "", file.read_text(encoding="utf-8").partition("#[cfg(test)]")[0])
    for ups, path in re.findall(r"\b(crate::|(?:super::)+)((?:\w+::)*(?:\w+|\{[^;]*))", code):
        root = () if ups == "crate::" else here[: len(here) - ups.count("super")]
        shared, _, listed = path.partition("{")
        for rest in listed.split(","):
            yield (*root, *re.findall(r"\w+", shared + rest))


@cache
def graph(top):
    """For each file, the files that it imports. An import from a folder leads to its own file."""
    known = modules(top)
    imports, own = (python_imports, "__init__") if top == PACKAGE else (rust_imports, "mod")

    def target(path):
        tried = (p for end in range(len(path), 0, -1) for p in (path[:end], (*path[:end], own)))
        return next((p for p in tried if p in known), None)

    return {
        name: {target(path) for path in imports(file)} - {None, name}
        for name, file in known.items()
        if name[-1] != "tests"
    }


def step(order, name):
    steps = [part.split() for part in order.split("<")]
    return next(k for wanted in (name, "*") for k, names in enumerate(steps) if wanted in names)


@pytest.mark.parametrize("folder", LAYERS, ids=lambda folder: folder.relative_to(ROOT).as_posix())
def test_a_part_imports_only_from_those_below_it(folder):
    top, order = PACKAGE if folder.is_relative_to(PACKAGE) else CRATE, LAYERS[folder]
    inside = folder.relative_to(top).parts
    depth, named = len(inside), set(re.findall(r"\w+", order))
    parts = {name[depth]: len(name) > depth + 1 for name in graph(top) if name[:depth] == inside}
    assert named <= set(parts)
    assert {part for part, is_folder in parts.items() if is_folder} <= named
    pairs = {
        (name[depth], other[depth])
        for name, others in graph(top).items()
        for other in others
        if name[:depth] == other[:depth] == inside and name[depth] != other[depth]
        if not {name[depth], other[depth]} & {"__init__", "mod", "lib"}
    }
    assert pairs
    assert [
        (part, other)
        for part, other in pairs
        if step(order, other) + (parts[part] and parts[other]) > step(order, part)
    ] == []


@pytest.mark.parametrize("top", [PACKAGE, CRATE], ids=["python", "rust"])
def test_every_folder_of_folders_has_its_order(top):
    assert {top.joinpath(*name[:-2]) for name in graph(top) if len(name) > 1} <= set(LAYERS)


@pytest.mark.parametrize("top", [PACKAGE, CRATE], ids=["python", "rust"])
def test_no_files_import_each_other_in_a_circle(top):
    # In Rust, a folder's own file both holds what its files share and calls them.
    files = {name: others for name, others in graph(top).items() if name[-1] != "mod"}
    TopologicalSorter(files).prepare()


@pytest.mark.parametrize("top", [PACKAGE, CRATE, ROOT / "tests"], ids=["python", "rust", "tests"])
def test_no_folder_is_crowded(top):
    folders = [name[:-1] for name in modules(top) if name[-1] not in ("__init__", "mod")]
    assert {folder for folder in folders if folders.count(folder) > MOST_FILES} == set()
