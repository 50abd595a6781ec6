"""Stochastic gradient methods for the mean of many terms: SGD, SVRG and Adam."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from talweg.core import inputs
from talweg.core.diagnosis import explain_descent
from talweg.core.driver import run
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.status import Halt, Status
from talweg.core.stopping import TOLERANCE, Stopping
from talweg.core.types import Array
from talweg.smooth.sampling import Batches, BatchFunction, Mean

#: The step αₖ as a function of k, the number of steps already made.
Schedule = Callable[[int], float]

#: A run has diverged if it ends uphill, with a gradient this many times the first.
_BLOWN_UP = 1e6

_TOO_LONG = "Les itérés divergent, ou sortent du domaine du coût : raccourcissez le pas."
_NOISE = (
    " Si le gradient ne baisse plus, c'est sans doute le bruit des tirages : faites décroître"
    " le pas, agrandissez les lots, ou augmentez tol_abs."
)


def sgd(
    fun: BatchFunction,
    x0: ArrayLike,
    *,
    samples: int,
    step: float | Schedule,
    jac: BatchFunction | None = None,
    batch_size: int = 1,
    average: bool = False,
    sampling: str = "independent",
    period: int | None = None,
    seed: int | np.random.Generator | None = 0,
    tol_abs: float = TOLERANCE,
    tol_rel: float = 0.0,
    max_iter: int = 100,
    callback: Callback | None = None,
) -> Result:
    """Minimise the mean f of N terms by x₊ = x − αg, where g is the gradient of a random batch.

    The optimality measure is the full ‖∇f‖. One iteration, for ``max_iter``, the history and the
    callback, is ``period`` steps and one such test.

    Args:
        fun, jac: ``fun(x, batch)`` is the mean of the terms whose indices, from 0, are in the array
            ``batch``, and ``jac(x, batch)`` its gradient.
        samples: N.
        step: α, or a function that gives αₖ for step k = 0, 1, 2...
        average: Whether to test and return the mean of x₀, …, xₖ in place of xₖ.
        sampling: "independent" draws with replacement, "shuffle" takes the terms in a new random
            order at each pass, and "cyclic" in their own order.
        period: By default one epoch, ⌈N / batch_size⌉ steps.
        seed: For ``numpy.random.default_rng``.

    History: ``passes``, the gradients of single terms that the steps have used, divided by N.
    """
    x, f = inputs.vector(x0, "x0"), Mean(fun, jac, samples)
    batches = Batches(f.samples, batch_size, sampling, seed)
    points = sgd_points(f, x, _schedule(step), batches)
    iterates = _tested(f, points, _period(period, batches), average)
    return _solve(iterates, f, x, Stopping(tol_abs, tol_rel, max_iter, callback), _NOISE)


def sgd_points(f: Mean, x: Array, alpha: Schedule, batches: Batches) -> Iterator[Array]:
    """The points of the stochastic gradient method."""
    for k, batch in enumerate(batches):
        yield x
        x = x - alpha(k) * f.batch_gradient(x, batch)


def running_means(points: Iterator[Array]) -> Iterator[Array]:
    """The mean of x₀, …, xₖ, for each k."""
    mean = next(points)
    yield mean
    for k, x in enumerate(points, start=1):
        mean = mean + (x - mean) / (k + 1)
        yield mean


def svrg(
    fun: BatchFunction,
    x0: ArrayLike,
    *,
    samples: int,
    step: float | Schedule,
    jac: BatchFunction | None = None,
    batch_size: int = 1,
    average: bool = True,
    sampling: str = "independent",
    period: int | None = None,
    seed: int | np.random.Generator | None = 0,
    tol_abs: float = TOLERANCE,
    tol_rel: float = 0.0,
    max_iter: int = 1000,
    callback: Callback | None = None,
) -> Result:
    """Minimise like ``sgd``, with each batch's gradient corrected by its error at an anchor y.

    One iteration is a cycle of ``period`` steps from y. The test uses the ∇f(y) that they need.

    Args:
        average: Whether the next anchor is the mean of the cycle's points, or the last of them.

    History: the anchors; ``passes``, which includes their full gradients.
    """
    x, f = inputs.vector(x0, "x0"), Mean(fun, jac, samples)
    batches = Batches(f.samples, batch_size, sampling, seed)
    steps = map(_schedule(step), itertools.count())
    iterates = svrg_iterates(f, x, steps, batches, _period(period, batches), average)
    return _solve(iterates, f, x, Stopping(tol_abs, tol_rel, max_iter, callback, stall=0))


def svrg_iterates(
    f: Mean, y: Array, steps: Iterator[float], batches: Batches, M: int, average: bool
) -> Iterator[Iterate]:
    """The anchors of the stochastic variance-reduced gradient method."""
    while True:
        full = f.full_gradient(y)
        yield f.iterate(y, full)
        x, shift = y, np.zeros_like(y)
        for batch in itertools.islice(batches, M):
            g = f.batch_gradient(x, batch) - f.batch_gradient(y, batch) + full
            x = x - next(steps) * g
            shift += x - y
        y = y + shift / M if average else x


def adam(
    fun: BatchFunction,
    x0: ArrayLike,
    *,
    samples: int,
    step: float | Schedule = 1e-3,
    jac: BatchFunction | None = None,
    batch_size: int = 1,
    beta1: float = 0.9,
    beta2: float = 0.999,
    epsilon: float = 1e-8,
    average: bool = False,
    sampling: str = "independent",
    period: int | None = None,
    seed: int | np.random.Generator | None = 0,
    tol_abs: float = TOLERANCE,
    tol_rel: float = 0.0,
    max_iter: int = 100,
    callback: Callback | None = None,
) -> Result:
    """Minimise like ``sgd``, by x₊ = x − αû/(√v̂ + ε). It may fail even on a convex cost.

    Args:
        beta1, beta2: In [0, 1), the memories of û and v̂, the moving averages of g and g².
        epsilon: ε > 0, in the units of the gradient.
    """
    x, f = inputs.vector(x0, "x0"), Mean(fun, jac, samples)
    batches = Batches(f.samples, batch_size, sampling, seed)
    betas = _memory(beta1, "beta1"), _memory(beta2, "beta2")
    points = adam_points(f, x, _schedule(step), batches, betas, inputs.positive(epsilon, "epsilon"))
    iterates = _tested(f, points, _period(period, batches), average)
    return _solve(iterates, f, x, Stopping(tol_abs, tol_rel, max_iter, callback), _NOISE)


def adam_points(
    f: Mean,
    x: Array,
    alpha: Schedule,
    batches: Batches,
    betas: tuple[float, float],
    epsilon: float,
) -> Iterator[Array]:
    """The points of Adam."""
    beta1, beta2 = betas
    u = v = np.zeros_like(x)
    for k, batch in enumerate(batches):
        yield x
        g = f.batch_gradient(x, batch)
        u = beta1 * u + (1 - beta1) * g
        v = beta2 * v + (1 - beta2) * g**2
        u_hat, v_hat = u / (1 - beta1 ** (k + 1)), v / (1 - beta2 ** (k + 1))
        x = x - alpha(k) * u_hat / (np.sqrt(v_hat) + epsilon)


def _tested(f: Mean, points: Iterator[Array], period: int, average: bool) -> Iterator[Iterate]:
    """One point in each period, with its full gradient."""
    for x in itertools.islice(running_means(points) if average else points, 0, None, period):
        yield f.iterate(x, f.gradient(x))


def _solve(
    iterates: Iterator[Iterate], f: Mean, x0: Array, stop: Stopping, advice: str = ""
) -> Result:
    """Run a method; the advice is for one that runs out of iterations."""

    def explain(result: Result) -> None:
        explain_descent(result, f, x0, stop.stall)
        values, slopes = result.history.fun, result.history.optimality
        if result.status is Status.NON_FINITE and math.isfinite(values[0] + slopes[0]):
            raise Halt(Status.NON_FINITE, _TOO_LONG)
        if result.status is Status.MAX_ITER:
            if values[-1] > values[0] and slopes[-1] > _BLOWN_UP * slopes[0]:
                raise Halt(Status.DIVERGED)
            raise Halt(Status.MAX_ITER, result.message + advice)

    f.require_mean(x0)
    # A cycle of SVRG always moves; a batch's gradient may be zero far from any solution.
    patience = None if stop.stall is None else math.inf
    return run(iterates, stop, cost=f, x0=x0, best="fun", patience=patience, explain=explain)


def _schedule(step: float | Schedule) -> Schedule:
    if callable(step):
        return lambda k: inputs.non_negative(step(k), "step(k)")
    alpha = inputs.positive(step, "step")
    return lambda _: alpha


def _period(period: int | None, batches: Batches) -> int:
    return batches.epoch if period is None else inputs.count(period, "period", 1)


def _memory(beta: float, name: str) -> float:
    if (value := inputs.non_negative(beta, name)) >= 1:
        raise ValueError(f"{name} must be less than 1, not {beta!r}")
    return value
