"""Right and wrong answers, made from a corrigé's own."""

import ast
import copy
import functools

import numpy as np
import sympy as sp

from talweg.verify.judge import names
from talweg.verify.judge.symbols import free_symbols, is_function, is_sympy


def mapped(value, change):
    """The answer with ``change`` applied to each of its numbers, arrays, formulas or results."""
    if is_function(value):
        return functools.wraps(value)(lambda *a, **k: mapped(value(*a, **k), change))
    if isinstance(value, dict):
        return {key: mapped(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(mapped(v, change) for v in value)
    numeric = isinstance(value, int | float | np.number | np.ndarray) and not isinstance(
        value, bool
    )
    return change(value) if numeric or is_sympy(value) else value


def rounded(value):
    """To four significant digits, as one copies a value from the screen."""
    if is_sympy(value):
        return value.evalf(4)
    if np.asarray(value).dtype != float:
        return value
    digits = np.vectorize(lambda x: float(f"{x:.4g}"), otypes=[float])(value)
    return digits if np.ndim(value) else float(digits)


def listed(value):
    return value.tolist() if hasattr(value, "tolist") else value


def column(value):
    return value[:, None] if isinstance(value, np.ndarray) and value.ndim == 1 else value


def complexified(value):
    return value if is_sympy(value) or np.asarray(value).dtype != float else value + 0j


def symbolic(value):
    """SymPy's numbers for Python's, and a formula in symbols that were declared again."""
    if is_sympy(value):
        return value.xreplace({s: sp.Symbol(s.name) for s in value.free_symbols})
    return sp.sympify(value) if np.ndim(value) == 0 else value


def other_form(value):
    """A function for a formula, a one-element list for a number, an array for a list."""
    if symbols := sorted(free_symbols(value), key=str):
        names = [s.name if s.name.isidentifier() and s.name != "lambda" else None for s in symbols]
        if None in names:
            return value
        at = lambda *xs: mapped(  # noqa: E731
            value, lambda v: v.xreplace(dict(zip(symbols, xs, strict=True))) if is_sympy(v) else v
        )
        return eval(f"lambda {', '.join(names)}: at({', '.join(names)})", {"at": at})
    if isinstance(value, int | float) or (is_sympy(value) and not value.is_Matrix):
        return [value]
    try:
        return np.array(value, dtype=float) if isinstance(value, list) else value
    except (TypeError, ValueError):
        return value


def as_value(change):
    """A student rounds what they copy, not what their function returns."""
    return lambda value: value if is_function(value) else mapped(value, change)


RIGHT = {
    "rounded": as_value(rounded),
    "listed": lambda value: mapped(value, listed),
    "column": lambda value: mapped(value, column) if isinstance(value, np.ndarray) else value,
    "complex": as_value(complexified),
    "symbolic": as_value(symbolic),
    "other form": lambda value: value if "None" in repr(value) else other_form(value),
}

WRONG = {
    "scaled": lambda value: mapped(value, lambda x: x * 1.05),
    "doubled": lambda value: mapped(value, lambda x: x * 2),
    "negated": lambda value: mapped(value, lambda x: -x),
    "zeroed": lambda value: mapped(value, lambda x: x * 0),
}

_OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
_ORDERS = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
_NAMES = {"min": "max", "minimum": "maximum", "argmin": "argmax", "sin": "cos"}
_NAMES |= {new: old for old, new in _NAMES.items()}


def mutants(source, answers):
    """The code that computes the answers, with one thing changed: (what, code) for each."""
    wanted, kept = set(answers), []
    for statement in reversed(names.statements(source)):
        touches = names.bound(statement) | (
            names.read(statement) if ".append(" in statement else set()
        )
        if touches & wanted and not statement.startswith("assert"):
            kept.insert(0, statement)
            wanted |= names.read(statement)
    tree = ast.parse("\n".join(kept))
    # An option, a count of iterations or an assertion is not the mathematics.
    spared = [n for n in ast.walk(tree) if isinstance(n, ast.keyword | ast.Assert | ast.arguments)]
    spared += [n.iter for n in ast.walk(tree) if isinstance(n, ast.For)]
    spared = {id(inner) for node in spared for inner in ast.walk(node)}
    for rank, node in enumerate(ast.walk(tree)):
        if id(node) in spared or (change := _mutated(node)) is None:
            continue
        clone = copy.deepcopy(tree)
        target = list(ast.walk(clone))[rank]

        class Swap(ast.NodeTransformer):
            def visit(self, inner, target=target, change=change):
                return change if inner is target else self.generic_visit(inner)

        yield f"{ast.unparse(node)} → {ast.unparse(change)}", ast.unparse(Swap().visit(clone))


def _mutated(node):
    node = copy.deepcopy(node)
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in _OPERATORS:
        node.op = _OPERATORS[type(node.op)]()
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return node.left
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _ORDERS:
        node.ops[0] = _ORDERS[type(node.ops[0])]()
    elif isinstance(node, ast.Attribute) and node.attr == "T":
        return node.value
    elif isinstance(node, ast.Call) and node.args and _called(node) in ("abs", "sqrt"):
        return node.args[0]
    elif isinstance(node, ast.Call) and _called(node) in _NAMES:
        field = "attr" if isinstance(node.func, ast.Attribute) else "id"
        setattr(node.func, field, _NAMES[_called(node)])
    else:
        return None
    return node


def _called(call):
    return getattr(call.func, "attr", getattr(call.func, "id", None))
