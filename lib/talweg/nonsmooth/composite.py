"""The smooth and the proximable parts of a cost, as the proximal algorithms see them."""

import math
from collections.abc import Iterator

import numpy as np

from talweg.core import inputs
from talweg.core.differences import EPSILON
from talweg.core.driver import Stopping, run
from talweg.core.evaluation import evaluate
from talweg.core.iterate import Iterate
from talweg.core.result import Result
from talweg.core.status import Halt, Status
from talweg.core.types import Array, Function
from talweg.nonsmooth.prox.base import ROUNDING, Proximable, Shape, length
from talweg.nonsmooth.prox.custom import Custom
from talweg.smooth.cost import Cost
from talweg.smooth.verdict import TOO_COARSE, audit_gradient

#: Iterations in a row that may lower neither the cost nor the optimality measure.
PATIENCE = 2000


class SmoothPart(Cost):
    """A differentiable term, on arrays of a given shape.

    Its gradient need not vanish at the solution, so differences are sharpened as soon as their
    error nears the tolerance.
    """

    def __init__(self, fun: Function, jac: Function | None, shape: Shape, stop: Stopping) -> None:
        super().__init__(fun, jac, None, stop)
        self.fun = lambda x: fun(x.reshape(shape))
        if jac is not None:
            self.jac = lambda x: evaluate(jac, x.reshape(shape), "jac", shape).ravel()

    def gradient(self, x: Array) -> Array:
        g = super().gradient(x.ravel())
        if not self.careful and self.error > self.tolerance / 4:
            self.careful = True
            g = super().gradient(x.ravel())
        return g.reshape(x.shape)

    def gradient_in_domain(self, x: Array) -> Array:
        """NaN where the function is not finite, even if the formula of ``jac`` extends there."""
        return self.gradient(x) if math.isfinite(self(x)) else np.full(x.shape, np.nan)

    def minimise(self, iterates: Iterator[Iterate]) -> Result:
        """Run an algorithm, then check that the caller's gradient is that of the function."""
        result = run(self._watched(iterates), self.stop, best="optimality")
        if result.status is Status.STEP_STALLED and self.error > self.tolerance:
            result.message = TOO_COARSE
        if self.jac is not None and math.isfinite(result.fun):
            try:
                with np.errstate(all="ignore"):
                    x = result.x.ravel()
                    audit_gradient(self, x, self(x))
            except Halt as halt:
                result.status, result.message = halt.status, halt.message
        result.nfev, result.njev = self.nfev, self.njev
        return result

    def _watched(self, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """The same iterates, cut short once they only wander in the error of the gradient."""
        least_fun = least_optimality = math.inf
        idle = blurred = 0
        for state in iterates:
            yield state
            better = state.fun < least_fun or state.optimality < least_optimality
            least_fun = min(least_fun, state.fun)
            least_optimality = min(least_optimality, state.optimality)
            idle = 0 if better else idle + 1
            blurred += self.error > self.tolerance and state.optimality <= 4 * self.error
            if blurred > 20:
                raise Halt(Status.STEP_STALLED)
            if idle > PATIENCE:
                raise Halt(Status.VALUE_STALLED)


class ProxPart:
    """A prox object inside a solver: a diverging iterate ends in a status, not in an exception."""

    def __init__(self, h: Proximable) -> None:
        self._h = h

    def __call__(self, x: Array) -> float:
        return self._h._value(x, ROUNDING * np.abs(x)) if np.isfinite(x).all() else math.nan

    def prox(self, v: Array, step: float) -> Array:
        return self._h._prox(v, step) if np.isfinite(v).all() else np.full(v.shape, np.nan)


def convex_set(region: Proximable | Function) -> Proximable:
    """The indicator of a set given as a prox object or by its projection."""
    if not isinstance(region, Proximable):
        project = inputs.function(region, "region")
        return Custom(lambda x: 0.0, lambda v, step: evaluate(project, v, "region", v.shape))
    if not region.is_indicator:
        raise ValueError("region must be a set, such as prox.Box(0, 1), or a projection function")
    return region


def inclusion_residual(g: Array, v: Array, x: Array, step: float) -> float:
    """‖g + u‖, where u = (v − x)/step is a subgradient of h at x = prox(v, step).

    The rounding error of u is added: a step too short to move v proves nothing.
    """
    return length(g + (v - x) / step) + EPSILON * length(v) / step


def secant_step(g: Cost, x: Array) -> float:
    """The inverse of the curvature along the gradient: at least 1/L, and in the problem's units."""
    slope = g.gradient(x)
    d = slope if slope.any() else np.ones_like(x)
    d = d * (1e-4 * max(1.0, length(x)) / length(d))
    change = length(g.gradient(x - d) - slope)
    return length(d) / change if 1e-12 * length(slope) < change < math.inf else 1.0


def trial_steps(step: float, shrink: float) -> Iterator[float]:
    """The steps of a backtracking search, which fails once they have lost sixty decades."""
    for _ in range(math.ceil(-60 / math.log10(shrink)) + 1):
        if step == 0:
            break
        yield step
        step *= shrink
    raise Halt(Status.LINE_SEARCH_FAILED)
