"""The primal–dual interior-point method for linear and convex quadratic programs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from talweg.constrained import certificates
from talweg.constrained.central_path import CentralPath, Point, P
from talweg.constrained.linear import LinearConstraints
from talweg.constrained.program import Program, is_semidefinite
from talweg.constrained.simplex import feasible_point, steepest_ray
from talweg.core import inputs
from talweg.core.driver import Stopping
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.status import Halt, Status

#: Iterations without progress after which the problem is suspected of having no solution.
_PATIENCE = 15


def interior_point(
    G: Any,
    d: ArrayLike,
    *,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = None,
    x0: ArrayLike | None = None,
    sigma: float | None = None,
    tol_abs: float = 1e-8,
    tol_rel: float = 0.0,
    max_iter: int = 300,
    callback: Callback | None = None,
) -> Result:
    """Minimise ½xᵀGx + dᵀx subject to A_ub x ≤ b_ub, A_eq x = b_eq and bounds.

    Each iteration is a Newton step on the KKT conditions, where sᵢλᵢ = 0 is relaxed to sᵢλᵢ = σμ.
    The slacks s and multipliers λ stay positive; x may become feasible only in the limit.

    Args:
        G: A symmetric positive semi-definite matrix, dense or sparse; None for a linear program.
        d: The linear term.
        A_ub, b_ub, A_eq, b_eq: The constraints, dense or sparse.
        bounds: One (low, high) pair, or one per variable. By default x is free, even if G is None.
        x0: Where to start. If it is strictly feasible, so are the iterates.
        sigma: A fixed σ in (0, 1). By default Mehrotra's predictor–corrector chooses it.
        tol_abs, tol_rel: The larger bounds the relative KKT residual.
        max_iter: The most iterations.
        callback: Called with each ``Iterate``.

    Returns:
        A ``Result``. Its history has ``mu`` (the mean of the sᵢλᵢ), ``multipliers``, and the
        ``sigma`` and primal ``step`` that led to the point. ``info`` holds ``farkas`` if the
        problem is infeasible, ``ray`` and ``ray_origin`` if it is unbounded.

    Raises:
        ValueError: If G is indefinite.
    """
    d = inputs.vector(d, "d")
    if G is not None and not is_semidefinite(G := inputs.symmetric(G, "G", len(d))):
        raise ValueError("G must be positive semi-definite, but it is indefinite")
    constraints = LinearConstraints.from_arguments(len(d), A_ub, b_ub, A_eq, b_eq, bounds)
    program = Program(G, d, constraints)
    start = None if x0 is None else inputs.vector(x0, "x0", len(d))
    sigma = None if sigma is None else inputs.between(sigma, "sigma", 0, 1)
    stop = Stopping(tol_abs, tol_rel, max_iter, callback)

    def iterates() -> Iterator[Iterate]:
        path = CentralPath(program)
        steps = interior_point_iterates(path, path.start(start), sigma, stop.tolerance(1))
        return _supervised(program, steps)

    return certificates.solve(program, iterates, stop, best="optimality")


def interior_point_iterates(
    path: CentralPath, point: Point, fixed_sigma: float | None, tol: float
) -> Iterator[Iterate]:
    """Newton steps towards the point of the central path where sᵢλᵢ = σμ."""
    sigma = alpha = np.nan
    while True:
        mu = point.mu
        yield _iterate(path, point, tol, sigma=sigma, step=alpha)
        newton = path.linearised(point)
        if fixed_sigma is None:
            predictor = newton(0.0)
            reached = point.moved(predictor, *path.step_lengths(point, predictor, 1.0))
            sigma = min(reached.mu / mu, 1) ** 3 if mu > 0 else 0.0
            step = newton(sigma * mu - predictor.s * predictor.lam)
        else:
            sigma = fixed_sigma
            step = newton(sigma * mu)
        alpha, alpha_dual = path.step_lengths(point, step, P("FR", 0.995))
        point = point.moved(step, alpha, alpha_dual)


def _iterate(path: CentralPath, point: Point, tol: float, **info: float) -> Iterate:
    """The point in the caller's terms, judged."""
    program, (x, lam) = path.program, path.unscaled(point)
    info = {"mu": point.mu * program.units.cost, **info}
    return certificates.judged(program, x, lam, tol, info)


def _supervised(program: Program, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
    """Pass the iterates on. When they stop improving, look for a proof that there is no solution.

    Without a solution the iterates diverge, but too slowly to give an exact certificate: the
    simplex method supplies it. If there is none the iterations go on, for a while.
    """
    record, idle, examined = np.inf, 0, False
    for state in iterates:
        if not np.isfinite(state.optimality):
            break
        yield state
        record, idle = (state.optimality, 0) if state.optimality < 0.9 * record else (record, idle + 1)
        if idle == _PATIENCE and not examined:
            examined = True
            _stop_if_unsolvable(program)
        if idle == 5 * _PATIENCE:
            break
    if not examined:
        _stop_if_unsolvable(program)


def _stop_if_unsolvable(program: Program) -> None:
    try:
        x = feasible_point(program, np.zeros(program.n))
        certificates.stop_if_unbounded(program, x, steepest_ray(program))
    except certificates.Proof:
        raise
    except Halt:
        return
