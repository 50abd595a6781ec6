"""Imports run one way, down the map of docs/solvers/map.md."""

import ast
import importlib
import re
from collections import Counter
from pathlib import Path

import pytest

import talweg
from talweg.moved import MOVED

#: The solver packages, lowest first. None imports another of its rank or above.
RANKS = [{"core"}, {"autodiff", "prox", "smooth"}, {"constrained"}, {"polyhedral", "control"}]
RANKS += [{"nonsmooth", "cuts"}]
SOLVERS = set().union(*RANKS)
ALLOWED = {
    **{name: set().union(*RANKS[:k]) for k, rank in enumerate(RANKS) for name in rank},
    "problems": SOLVERS | {"tables"},
    **dict.fromkeys(("plot", "tables"), set()),
    "drills": {"content"},
    # No solver. A statement may require code that autodiff accepts, or that does without it.
    "verify": {"autodiff", "content", "drills", "markup"},
    "course": {"content", "drills", "markup", "tables", "verify"},
}


def nodes(layer):
    for path in (Path(talweg.__file__).parent / layer).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_bytes()))


@pytest.mark.parametrize("layer", sorted(ALLOWED))
def test_a_layer_imports_only_those_below_it(layer):
    imported = set()
    for node in nodes(layer):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    own = {f"{name}.".split(".")[1] for name in imported if name.startswith("talweg")}
    assert own and own <= ALLOWED[layer] | {layer}


def test_no_two_classes_or_type_aliases_of_the_solvers_share_a_name():
    names = Counter()
    for node in (n for s in SOLVERS for n in nodes(s)):
        if isinstance(node, ast.ClassDef):
            names[node.name] += 1
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Subscript):
            names.update(re.findall(r"^[A-Z][a-z]\w+$", ast.unparse(node.targets[0])))
    assert [name for name, count in names.items() if count > 1] == []


def test_all_lists_each_public_name_once():
    public = {name for name in vars(talweg) if callable(getattr(talweg, name))}
    assert len(set(talweg.__all__)) == len(talweg.__all__)
    assert public == {name for name in talweg.__all__ if callable(getattr(talweg, name))}


@pytest.mark.parametrize("former", [*MOVED, "talweg.nonsmooth.prox.projections"])
def test_a_former_path_is_the_module_that_it_became(former):
    module = importlib.import_module(former)
    assert module.__name__ != former
    assert module is importlib.import_module(module.__name__)
    assert module.__spec__.name == module.__name__
