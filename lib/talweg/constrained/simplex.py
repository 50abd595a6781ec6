"""The two-phase revised simplex method, with bounds."""

from collections.abc import Generator, Iterator
from typing import Any, NamedTuple, NoReturn, get_args

import numpy as np
from numpy.typing import ArrayLike

from talweg.constrained import certificates
from talweg.constrained.basis import Basis
from talweg.constrained.linear import LinearConstraints, coefficients
from talweg.constrained.pivoting import ChooseAgain, PivotRule, Rule
from talweg.constrained.program import QuadraticProgram
from talweg.constrained.scaling import Units
from talweg.core import inputs
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.status import Halt, Status
from talweg.core.stopping import Stopping
from talweg.core.types import Array


class Optimal(NamedTuple):
    """No variable can enter: the reduced costs, and the multipliers of the rows."""

    r: Array
    lam: Array


class Unbounded(NamedTuple):
    """No variable can leave: the reduced costs, and the edge that has no end."""

    r: Array
    ray: Array


def simplex(
    c: ArrayLike,
    *,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = None,
    rule: Rule = "steepest_edge",
    safeguards: bool = True,
    scale: bool = True,
    tol_abs: float = 1e-8,
    tol_rel: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise cᵀx subject to A_ub x ≤ b_ub, A_eq x = b_eq and bounds, from vertex to vertex.

    Phase 1 minimises the sum of the violations, and phase 2 the cost. Variables are numbered from
    0: those of x, then the slacks of A_ub, then the artificial variables of A_eq.

    Args:
        c: The cost vector.
        A_ub, b_ub, A_eq, b_eq: The constraints, dense or sparse.
        bounds: A (low, high) pair per variable, one pair of numbers or vectors, or SciPy's
            ``Bounds``. By default x ≥ 0.
        rule: Which variable enters: the best decrease per unit of length (``"steepest_edge"``),
            the largest reduced cost (``"dantzig"``), or the lowest number (``"bland"``).
        safeguards: Prefer large pivots, and break a cycle by an infinitesimal perturbation of the
            bounds. Without them the lowest number leaves in a tie, and only Bland's rule is safe.
        scale: Work in units where the data are close to 1. It changes the path, not the problem.
        tol_abs, tol_rel: The larger bounds the relative KKT residual of the last vertex.
        max_iter: The most pivots; by default 5000 + 50 per variable and row.
        callback: Called with each ``Iterate``.

    Returns:
        A ``Result``. Its history has one row per basis, with ``phase`` (1 or 2), ``basis``,
        ``reduced_costs`` and, in phase 2, ``multipliers``, where a negative one shows the
        constraint to leave. ``optimality`` is ``inf`` while a pivot remains. ``info`` holds
        ``farkas`` if the problem is infeasible, ``ray`` and ``ray_origin`` if it is unbounded.
    """
    c = coefficients(c, "c")
    inputs.choice(rule, "rule", get_args(Rule))
    inputs.choice(safeguards, "safeguards", (True, False))
    inputs.choice(scale, "scale", (True, False))
    bounds = (0, None) if bounds is None else bounds
    constraints = LinearConstraints.from_arguments(len(c), A_ub, b_ub, A_eq, b_eq, bounds)
    program = QuadraticProgram(None, c, constraints)
    stop = Stopping(tol_abs, tol_rel, pivot_limit(program, max_iter), callback)
    units = program.units if scale else Units(np.ones(program.n), np.ones(program.m), 1.0)

    def iterates() -> Iterator[Iterate]:
        basis = Basis(program, units)
        return _vertices(basis, PivotRule(basis, rule, safeguards), stop.tolerance(1))

    return certificates.solve(program, iterates, stop)


def simplex_iterates(
    basis: Basis,
    rule: PivotRule,
) -> Generator[Array, None, Optimal | Unbounded]:
    """The reduced costs before each pivot, in both phases."""
    A, B, M = basis.A, basis.B, basis.M
    while True:
        c = basis.cost_of_phase()
        lam = -(M.T @ c[B])
        r = c + A.T @ lam
        r[B] = 0
        q = rule.entering(r)
        if q is None:
            return Optimal(r, lam)
        y = M @ basis.column(q)
        p, theta = rule.leaving(q, y, r)
        if p is None:
            return Unbounded(r, basis.edge(q, y, r))
        yield r
        basis.replace(p, q, y, theta)


def _vertices(basis: Basis, rule: PivotRule, tol: float) -> Iterator[Iterate]:
    """Run the method, and resume it until it concludes on a freshly inverted basis."""
    while True:
        pivots = simplex_iterates(basis, rule)
        try:
            while True:
                yield _vertex(basis, next(pivots))
        except ChooseAgain:
            continue
        except StopIteration as end:
            outcome = end.value
        rule.reset()
        if basis.refresh():
            continue
        if isinstance(outcome, Unbounded):
            yield _vertex(basis, outcome.r)
            _unbounded(basis, outcome.ray)
        yield _vertex(basis, outcome.r, tol)
        _conclude(basis, outcome.lam)


def pivot_limit(program: QuadraticProgram, max_iter: int | None = None) -> int:
    """``max_iter``, or a default that grows with the problem."""
    return 5000 + 50 * (program.m + program.n) if max_iter is None else max_iter


def feasible_point(program: QuadraticProgram, x0: Array) -> Array:
    """A point that satisfies the constraints, by phase 1 from x0; raises ``Halt`` without one."""
    basis = Basis(program, program.units, x0)
    basis.c[:] = 0
    iterates = _vertices(basis, PivotRule(basis, "steepest_edge", True), 0.0)
    for _, state in zip(range(pivot_limit(program)), iterates, strict=False):
        if state.info["phase"] == 2 and certificates.is_feasible(program, state.x):
            return state.x
    raise Halt(Status.SUBPROBLEM_FAILED, "La phase 1 ne trouve pas de point admissible.")


def _vertex(basis: Basis, reduced: Array, tol: float | None = None) -> Iterate:
    """The basis in the caller's terms. With ``tol``, no pivot remains and it is judged."""
    program, units, x, phase = basis.program, basis.units, basis.x, basis.phase
    per_unit = (units.cost if phase == 2 else 1) / np.concatenate([units.x, units.rows])
    info = {"phase": phase, "basis": np.sort(basis.B), "reduced_costs": reduced * per_unit}
    if phase == 1:
        return Iterate(x, program.cost(x), np.inf, info)
    lam = basis.multipliers(reduced)
    if tol is None:
        return Iterate(x, program.cost(x), np.inf, info, program.multipliers(lam))
    return certificates.judged(program, x, lam, tol, info)


def _conclude(basis: Basis, lam: Array) -> None:
    """No pivot remains, yet the run goes on: prove infeasibility, or blame the tolerance."""
    if basis.phase == 1:
        certificates.stop_if_infeasible(basis.program, lam / basis.units.rows)
    # A violation that is too small to prove anything is tolerated: the judge has the last word.
    if not (basis.tighten() or basis.phase == 1 and basis.tolerate()):
        raise Halt(Status.STEP_STALLED)


def _unbounded(basis: Basis, direction: Array) -> NoReturn:
    """Nothing ends the edge: have that confirmed."""
    program, ray = basis.program, direction[: basis.n] * basis.units.x
    certificates.stop_if_unbounded(program, basis.x, ray)
    # The vertex may be so far away that rounding has made it infeasible.
    certificates.stop_if_unbounded(program, feasible_point(program, np.zeros(program.n)), ray)
    raise Halt(
        Status.STEP_STALLED, "Une arête semble infinie, mais les arrondis laissent un doute."
    )
