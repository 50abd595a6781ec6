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

#: Why a run stops when the error of its finite differences exceeds the tolerance.
TOO_COARSE = (
    "Les différences finies sont trop imprécises pour établir l'optimalité :"
    " fournissez jac, ou augmentez tol_abs."
)

#: Below this cost, squares such as gᵀg are about to overflow.
OVERFLOWING = -1e150

#: The middle of the range of relative steps over which a derivative is checked.
_PROBE = 1e-7

#: A run is stuck after so many iterations with no new low, if x has kept this relative distance.
_PATIENCE, _WANDER = 100, 1e-11

_STALLED = (Status.STEP_STALLED, Status.LINE_SEARCH_FAILED)
_TOO_FINE = (
    " La tolérance est peut-être plus fine que les arrondis ne le permettent,"
    " ou le coût n'est pas dérivable en ce point."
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
            raise Halt(Status.STEP_STALLED, TOO_COARSE)
        if second_order:
            _check_curvature(f, state, x0)

    result = run(
        _watched(iterates, f, x0), f.stop, best=None if monotone else "fun", certify=certify
    )
    try:
        with np.errstate(all="ignore"):
            _explain(result, f, x0)
    except Halt as halt:
        result.status, result.message = halt.status, halt.message
    result.nfev, result.njev, result.nhev = f.nfev, f.njev, f.nhev
    return result


def _watched(iterates: Iterator[Iterate], f: Cost, x0: Array) -> Iterator[Iterate]:
    """The same iterates, cut short if they wander in rounding or creep along a wrong gradient."""
    least_fun = least_optimality = math.inf
    idle = 0
    for k, state in enumerate(iterates):
        yield state
        if f.audited and k % _PATIENCE == 0:
            audit_gradient(f, x0, f(x0))
        if state.fun < least_fun or state.optimality < least_optimality:
            least_fun = min(least_fun, state.fun)
            least_optimality = min(least_optimality, state.optimality)
            idle, anchor = 0, state.x
        elif state.moved and math.isfinite(state.optimality):
            idle += 1
            if idle % _PATIENCE == 0:
                if (np.abs(state.x - anchor) <= _WANDER * np.abs(anchor)).all():
                    raise Halt(Status.STEP_STALLED)
                anchor = state.x


def _explain(result: Result, f: Cost, x0: Array) -> None:
    """Raise ``Halt`` with the cause of a failure, or of a success above f(x₀), if one is found."""
    start = result.history.fun[0]
    if result.success and result.fun <= start:
        return
    if result.status in (Status.INTERRUPTED, Status.WRONG_GRADIENT) or not math.isfinite(start):
        return
    if f.jac is not None:
        audit_gradient(f, x0, start)
        if not np.array_equal(result.x, x0):
            audit_gradient(f, result.x, result.fun)
    if result.success:
        return
    if _is_bottomless(result):
        raise Halt(Status.UNBOUNDED)
    if f.hess is not None and f.jac is not None and contradicts(f.gradient, f.hessian, x0):
        raise Halt(result.status, result.message + _WRONG_HESSIAN)
    if result.status in _STALLED and not f.stop.stall and result.message != TOO_COARSE:
        raise Halt(result.status, result.message + _TOO_FINE)


def _is_bottomless(result: Result) -> bool:
    """Whether f is about to overflow, or has fallen very far without flattening."""
    values, slopes = result.history.fun, result.history.optimality
    deep = slopes[values < -HUGE * max(1.0, abs(values[0]))]
    if deep.size == 0:
        return False
    return bool(values.min() < OVERFLOWING or min(deep[0], deep[-1]) >= 0.99 * slopes[0])


def audit_gradient(f: Cost, x: Array, fx: float) -> None:
    """Compare the caller's gradient with the values of f, along that gradient."""
    g = f.gradient(x)
    if 0 < norm(g) < math.inf:
        Line.audit(Ray(f, x, fx, g, -g / norm(g)), _PROBE * max(1.0, norm(x)))


def contradicts(F: Callable[[Array], Array], J: Callable[[Array], Array], x: Array) -> bool:
    """Whether the values of F near x prove that J is not its Jacobian, along one direction."""
    d = np.random.default_rng(0).uniform(0.5, 1, x.size)
    with np.errstate(all="ignore"):
        u = J(x) @ d
        phi = Line(lambda t: u.dot(F(x + t * d)), lambda t: u.dot(J(x + t * d) @ d))
        try:
            phi.audit(_PROBE * max(1.0, norm(x)))
        except Halt:
            return True
    return False


def _check_curvature(f: Cost, state: Iterate, x0: Array) -> None:
    """Halt if the Hessian at a critical point shows that it is no minimum.

    Beside a valley of minima, or by rounding, an eigenvalue can be slightly negative at a minimum.
    So the values must agree: f falls along its eigenvector, or the method has climbed.
    """
    H = f.hessian(state.x)
    if not np.isfinite(H).all() or linalg.lapack.dpotrf(H)[1] == 0:
        return
    curvatures, directions = linalg.eigh(H)
    if curvatures[0] >= 0:
        return
    start = f(x0)
    if f.jac is not None:
        audit_gradient(f, x0, start)
    climbed = state.fun > start and curvatures[0] < -1e-3 * curvatures[-1]
    if climbed or _falls(f, state, directions[:, 0]) or _falls(f, state, -directions[:, 0]):
        raise Halt(Status.NOT_A_MINIMUM)


def _falls(f: Cost, state: Iterate, d: Array) -> bool:
    """Whether f falls along d ever faster, and by more than its slope or rounding explains."""
    steps = max(1.0, norm(state.x)) * 2.0 ** np.arange(-40, 1)
    explained = 10 * state.optimality * steps + 16 * EPSILON * abs(state.fun)
    fall = state.fun - np.array([f(state.x + t * d) for t in steps])
    speeds_up = (fall[:-1] > explained[:-1]) & (fall[1:] > 3 * fall[:-1])
    return bool((speeds_up[:-2] & speeds_up[1:-1] & speeds_up[2:]).any())
