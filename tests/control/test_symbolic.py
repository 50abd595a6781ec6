"""Euler–Lagrange and its relatives, against SymPy's own derivation and classical equations."""

import subprocess
import sys

import pytest
import sympy as sp
from sympy.calculus.euler import euler_equations

import talweg as tw

t, s = sp.symbols("t s")
u, v, w = sp.Function("u")(t), sp.Function("v")(t), sp.Function("w")(t, s)


@pytest.mark.parametrize(
    ("lagrangian", "unknown", "expected"),
    [
        (u.diff(t) ** 2 / 2 + sp.cos(u), u, -sp.sin(u) - u.diff(t, 2)),
        (u.diff(t, 2) ** 2 / 2 - t * u, u, u.diff(t, 4) - t),
        ((w.diff(t) ** 2 + w.diff(s) ** 2) / 2, w, -w.diff(t, 2) - w.diff(s, 2)),
        (w.diff(t, s) ** 2 / 2, w, w.diff(t, 2, s, 2)),
        (sp.Derivative(u**2, t), u, 0),
    ],
    ids=["pendulum", "Euler-Poisson", "Ostrogradski", "mixed", "null"],
)
def test_classical_equations(lagrangian, unknown, expected):
    assert sp.expand(tw.euler_lagrange(lagrangian, unknown) - expected) == 0


def test_several_unknowns():
    L = (u.diff(t) ** 2 + u**2 * v.diff(t) ** 2) / 2 + 1 / u
    for ours, theirs in zip(tw.euler_lagrange(L, [u, v]), euler_equations(L, [u, v]), strict=True):
        assert sp.expand(ours - theirs.lhs) == 0


@pytest.mark.parametrize(
    "L", [u * v.diff(t) ** 2 + u.diff(t) ** 4, u * u.diff(t, 2) ** 2 + v * v.diff(t, 3) ** 2]
)
def test_first_integral_is_constant_along_extremals(L):
    E_u, E_v = tw.euler_lagrange(L, [u, v])
    rate = tw.first_integral(L, [u, v]).diff(t)
    assert sp.expand(rate - u.diff(t) * E_u - v.diff(t) * E_v) == 0


@pytest.mark.parametrize(
    ("function", "L", "unknown", "words"),
    [
        (tw.first_integral, t * u.diff(t) ** 2, u, "explicitly"),
        (tw.first_integral, w.diff(t) ** 2, w, "one variable"),
        (tw.euler_lagrange, u**2, t, "u must"),
        (tw.euler_lagrange, u * w, [u, w], "u must"),
        (tw.euler_lagrange, "u**2", u, "lagrangian"),
        (tw.euler_lagrange, v**2, u, "lagrangian"),
    ],
)
def test_bad_input(function, L, unknown, words):
    with pytest.raises(ValueError, match=words):
        function(L, unknown)


def test_sympy_is_imported_on_demand():
    script = "import sys, talweg; sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
