"""Run an unconstrained solver, then check its success or explain its failure."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from talweg.core.differences import EPSILON
from talweg.core.driver import run
from talweg.core.iterate import Iterate
from talweg.core.result import Result
from talweg.core.status import Halt, Status
from talweg.core.types import Array
from talweg.smooth.cost import Cost, norm
from talweg.smooth.line import Line, Ray
from talweg.smooth.linesearch import HUGE

#: The default bound on ‖∇f‖. No default is relative to ‖∇f(x₀)‖, which a far start makes huge.
TOLERANCE = 1e-7

#: The middle of the range of relative steps over which a derivative is checked.
_PROBE = 1e-7

_STALLED = (Status.STEP_STALLED, Status.LINE_SEARCH_FAILED)
_TOO_FINE = (
    " La tolérance est peut-être plus fine que les arrondis ne le permettent,"
    " ou le coût n'est pas dérivable en ce point."
)
_TOO_COARSE = (
    "Les différences finies sont trop imprécises pour établir que le gradient est nul :"
    " fournissez jac, ou augmentez tol_abs."
)


_WRONG_HESSIAN = " La hessienne fournie contredit le gradient : vérifiez hess."


def minimise(
    iterates: Iterator[Iterate], f: Cost, x0: Array, *, monotone: bool, second_order: bool = False
) -> Result:
    """Draw the iterates of a method started at x0 until ``f.stop`` ends the run.

    Args:
        monotone: Whether the last iterate is the best one.
        second_order: Whether to refuse a critical point where the Hessian shows a way down.
    """

    def certify(state: Iterate) -> None:
        if f.error > f.tolerance:
            state.optimality = f.error
            raise Halt(Status.STEP_STALLED, _TOO_COARSE)
        if second_order and _curves_down(f, state):
            raise Halt(Status.NOT_A_MINIMUM)

    result = run(iterates, f.stop, best=None if monotone else "fun", certify=certify)
    try:
        with np.errstate(all="ignore"):
            _explain(result, f, x0)
    except Halt as halt:
        result.status, result.message = halt.status, halt.message
    result.nfev, result.njev, result.nhev = f.nfev, f.njev, f.nhev
    return result


def _explain(result: Result, f: Cost, x0: Array) -> None:
    """Raise ``Halt`` with the cause of a failure, or of a success above f(x₀), if one is found."""
    start = result.history.fun[0]
    if result.success and result.fun <= start:
        return
    if result.status is Status.INTERRUPTED or not math.isfinite(start):
        return
    if f.jac is not None:
        _audit(f, x0, start)
        if not np.array_equal(result.x, x0):
            _audit(f, result.x, result.fun)
    if result.success:
        return
    if (
        result.fun < -HUGE * max(1.0, abs(start))
        and result.optimality >= result.history.optimality[0]
    ):
        raise Halt(Status.UNBOUNDED)
    if f.hess is not None and f.jac is not None and contradicts(f.gradient, f.hessian, x0):
        raise Halt(result.status, result.message + _WRONG_HESSIAN)
    if result.status in _STALLED and not f.stop.stall and result.message != _TOO_COARSE:
        raise Halt(result.status, result.message + _TOO_FINE)


def _audit(f: Cost, x: Array, fx: float) -> None:
    """Compare the caller's gradient with the values of f, along that gradient."""
    g = f.gradient(x)
    if 0 < norm(g) < math.inf:
        Line.audit(Ray(f, x, fx, g, -g / norm(g)), _PROBE * max(1.0, norm(x)))


def contradicts(F: Callable[[Array], Array], J: Callable[[Array], Array], x: Array) -> bool:
    """Whether the values of F near x prove that J is not its Jacobian, along one direction."""
    d = np.random.default_rng(0).uniform(0.5, 1, x.size)
    with np.errstate(all="ignore"):
        u = J(x) @ d
        phi = Line(lambda t: u @ F(x + t * d), lambda t: u @ J(x + t * d) @ d)
        try:
            phi.audit(_PROBE * max(1.0, norm(x)))
        except Halt:
            return True
    return False


def _curves_down(f: Cost, state: Iterate) -> bool:
    """Whether f falls, faster than its slope explains, along a direction of negative curvature.

    The values have the last word: beside a valley of minima, or by rounding, a Hessian can have a
    slightly negative eigenvalue at a point that is a minimum to within the tolerance.
    """
    H = f.hessian(state.x)
    if not np.isfinite(H).all() or linalg.lapack.dpotrf(H)[1] == 0:
        return False
    least, vectors = linalg.eigh(H, subset_by_index=(0, 0))
    if least[0] >= 0:
        return False
    steps = max(1.0, norm(state.x)) * 2.0 ** np.arange(-40, 1)
    explained = 10 * state.optimality * steps + 16 * EPSILON * abs(state.fun)
    for direction in (vectors[:, 0], -vectors[:, 0]):
        fall = state.fun - np.array([f(state.x + t * direction) for t in steps])
        speeds_up = (fall[:-1] > explained[:-1]) & (fall[1:] > 3 * fall[:-1])
        if (speeds_up[:-2] & speeds_up[1:-1] & speeds_up[2:]).any():
            return True
    return False
