"""Imports point one way."""

import re
from pathlib import Path

import pytest

import whenabouts

LAYERS = ["times", "windows", "routing", "io", "history", "report", "cli"]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_nothing_from_those_above_it(layer):
    above = "|".join(LAYERS[LAYERS.index(layer) + 1 :])
    upward = re.compile(rf"^\s*(from|import) whenabouts(\.| import )({above})\b", re.MULTILINE)
    files = list((Path(whenabouts.__file__).parent / layer).rglob("*.py"))
    assert files
    assert [file for file in files if upward.search(file.read_text(encoding="utf-8"))] == []
