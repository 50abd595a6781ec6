"""Certificates by SymPy, which is loaded only when one is used."""

import cmath
from typing import Any

import numpy as np

from talweg.verify.verdict import WrongAnswer, WrongForm
from talweg.verify.wording import entry, shape_name

_SAMPLES = 12


def same_expression(answer: Any, reference: Any, what: str) -> None:
    """Two expressions, vectors or matrices are equal, in whatever form they are written.

    They are compared at random points that respect the symbols' assumptions (``positive``,
    ``integer``), which is quick and accepts 0.5 for 1/2. A symbol that the answer declares anew,
    with other assumptions, stands for the reference's symbol of that name.
    """
    found, expected = _entries(answer, what), _entries(reference, what)
    if found.shape != expected.shape:
        wanted = shape_name(expected.shape, formula=True)
        raise WrongForm(f"{what} : on attend {wanted}, et non {shape_name(found.shape)}")
    for index in np.ndindex(expected.shape):
        if not equal(found[index], expected[index]):
            raise WrongAnswer(f"{what} : {entry(index) if index else 'la formule'} ne convient pas")


def _entries(value: Any, what: str) -> np.ndarray:
    import sympy

    entries = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
    try:
        expressions = [sympy.sympify(item, strict=True) for item in entries.flat]
    except sympy.SympifyError:
        raise WrongForm(f"{what} : on attend une expression SymPy") from None
    return np.array(expressions, dtype=object).reshape(entries.shape).squeeze()


def equal(found: Any, expected: Any, rtol: float = 1e-9) -> bool:
    """Whether two scalar expressions agree wherever the second is real."""
    import sympy
    from sympy.core.function import AppliedUndef

    if found == expected:
        return True
    if not isinstance(found, sympy.Expr):
        return False
    named = {str(symbol): symbol for symbol in expected.free_symbols}
    foreign = found.free_symbols - expected.free_symbols
    found = found.xreplace({symbol: named.get(str(symbol), symbol) for symbol in foreign})
    pair = sympy.Tuple(found, expected).doit()
    # An unknown function y(t) and its derivatives take independent values at a point.
    unknowns = pair.atoms(AppliedUndef, sympy.Derivative)
    ordered = sorted(unknowns, key=lambda u: (expected.has(u), str(u)))
    values = {str(u): sympy.Dummy(str(u), real=True, positive=u.is_positive) for u in ordered}
    pair = pair.xreplace({u: values[str(u)] for u in unknowns})
    symbols = sorted(pair.free_symbols, key=str)
    rng = np.random.default_rng(0)
    compared = 0
    for _ in range(20 * _SAMPLES):
        point = {symbol: sympy.sympify(_sample(symbol, rng)) for symbol in symbols}
        try:
            ours, theirs = (complex(side.xreplace(point).evalf()) for side in pair)
        except TypeError:
            continue
        if not cmath.isfinite(theirs) or theirs.imag:
            continue  # outside the reference's real domain
        if not cmath.isclose(ours, theirs, rel_tol=rtol, abs_tol=1e-12):
            return False
        compared += 1
        if compared == _SAMPLES:
            break
    return compared > 0


def _sample(symbol: Any, rng: np.random.Generator) -> float:
    size = int(rng.integers(1, 9)) if symbol.is_integer else float(np.exp(rng.uniform(-2, 1.5)))
    if symbol.is_nonnegative:
        return size
    return -size if symbol.is_nonpositive or rng.random() < 0.5 else size
