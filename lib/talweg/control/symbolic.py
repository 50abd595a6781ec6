"""The necessary conditions of the calculus of variations, derived by SymPy."""

from collections.abc import Sequence
from typing import Any


def euler_lagrange(lagrangian: Any, u: Any) -> Any:
    """The expression that vanishes along every extremal of ∫ L.

    It is Σ (−1)^|α| ∂^α (∂L/∂(∂^α u)) over u and its derivatives in L: the equation of
    Euler–Lagrange for L(u, u', t), of Euler–Poisson when L holds higher derivatives, and of
    Ostrogradski when u has several variables. It is not simplified.

    Args:
        lagrangian: A SymPy expression in u, its derivatives and its variables.
        u: The unknown, such as ``sympy.Function("u")(t)``, or a list of unknowns.

    Returns:
        An expression, or a list with one for each unknown.
    """
    L, unknowns = _checked(lagrangian, u)
    equations = []
    for y in unknowns:
        terms = [
            (-1) ** d.derivative_count * L.diff(d).diff(*d.variables) for d in _derivatives(L, y)
        ]
        equations.append(sum(terms, L.diff(y)))
    return equations if isinstance(u, Sequence) else equations[0]


def first_integral(lagrangian: Any, u: Any) -> Any:
    """L − u'·∂L/∂u', which is constant along the extremals when L does not depend on t.

    With higher derivatives it is L − Σ (−1)^j u^(k−j) (d/dt)^j ∂L/∂u^(k), over 0 ≤ j < k.
    The arguments are those of ``euler_lagrange``, with a single variable.
    """
    import sympy

    L, unknowns = _checked(lagrangian, u)
    if len(unknowns[0].args) != 1:
        raise ValueError("u must be a function of one variable")
    (t,) = unknowns[0].args
    pairs = [(y, d) for y in unknowns for d in _derivatives(L, y)]
    frozen = {term: sympy.Dummy() for term in [*unknowns, *(d for _, d in pairs)]}
    if sympy.simplify(L.xreplace(frozen).diff(t)) != 0:
        raise ValueError(f"lagrangian depends explicitly on {t}: it has no such first integral")
    return L - sum(
        (-1) ** j * y.diff(t, d.derivative_count - j) * L.diff(d).diff(t, j)
        for y, d in pairs
        for j in range(d.derivative_count)
    )


def _derivatives(L: Any, y: Any) -> list[Any]:
    """The derivatives of the unknown y that appear in L."""
    import sympy

    return [d for d in L.atoms(sympy.Derivative) if d.expr == y]


def _checked(lagrangian: Any, u: Any) -> tuple[Any, list[Any]]:
    """L with its derivatives carried out, and the list of unknowns."""
    import sympy
    from sympy.core.function import AppliedUndef

    unknowns = list(u) if isinstance(u, Sequence) else [u]
    if not unknowns or not all(
        isinstance(y, AppliedUndef) and y.args and all(s.is_Symbol for s in y.args)
        for y in unknowns
    ):
        raise ValueError('u must be a function of symbols, such as sympy.Function("u")(t)')
    if len({y.args for y in unknowns}) > 1 or len(set(unknowns)) < len(unknowns):
        raise ValueError("u must list distinct functions of the same variables")
    if not isinstance(lagrangian, sympy.Expr) or not lagrangian.has(*unknowns):
        raise ValueError("lagrangian must be a SymPy expression that involves u")
    return lagrangian.doit(), unknowns
