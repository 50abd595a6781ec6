"""Imports run one way: notebooks → problems, plot, verify → solver families → core, tables."""

import ast
from pathlib import Path

import pytest

import talweg

FAMILIES = {"smooth", "constrained", "nonsmooth", "cuts", "control"}
ALLOWED = {
    **dict.fromkeys(FAMILIES, FAMILIES | {"core"}),
    "problems": FAMILIES | {"core", "tables"},
    **dict.fromkeys(("core", "plot", "tables"), set()),
    "verify": {"content"},
    "course": {"content", "tables", "verify"},
}


@pytest.mark.parametrize("layer", sorted(ALLOWED))
def test_a_layer_imports_only_those_below_it(layer):
    imported = set()
    for path in (Path(talweg.__file__).parent / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    own = {f"{name}.".split(".")[1] for name in imported if name.startswith("talweg")}
    assert own and own <= ALLOWED[layer] | {layer}
