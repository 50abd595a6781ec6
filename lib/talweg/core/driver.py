"""The one loop that runs every algorithm: stopping, counting, history and callback."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from talweg.core import inputs
from talweg.core.history import History
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.status import MESSAGES, Halt, Status


class Counted(Protocol):
    """Anything that counts the calls made to the caller's functions."""

    nfev: int
    njev: int
    nhev: int


@dataclass(frozen=True)
class Stopping:
    """When to stop. In order of priority:

    0. optimality ≤ max(tol_abs, tol_rel · scale), with the scale of ``Iterate``;
    1. ‖x₊ − x‖ ≤ stall · max(tol_abs, tol_rel · ‖x‖);
    2. |f₊ − f| ≤ stall · max(tol_abs, tol_rel · |f|);
    3. max_iter iterations are done.

    ``stall=0`` only catches an iterate that no longer moves at all, and None nothing.
    """

    tol_abs: float
    tol_rel: float
    max_iter: int
    callback: Callback | None = None
    stall: float | None = None

    def __post_init__(self) -> None:
        inputs.non_negative(self.tol_abs, "tol_abs")
        inputs.non_negative(self.tol_rel, "tol_rel")
        inputs.count(self.max_iter, "max_iter")
        if self.callback is not None:
            inputs.function(self.callback, "callback")
        if self.stall is not None:
            inputs.non_negative(self.stall, "stall")

    def tolerance(self, scale: float) -> float:
        """The tolerance on a quantity of the given size."""
        return max(self.tol_abs, self.tol_rel * scale if math.isfinite(scale) else 0.0)

    def stalled(self, before: Iterate, after: Iterate) -> Status | None:
        """Which stagnation test, if any, holds between two successive iterates."""
        if self.stall is None or not after.moved:
            return None
        if self.stall == 0:
            same = after.fun == before.fun and np.array_equal(after.x, before.x)
            return Status.STEP_STALLED if same else None
        step, size = np.linalg.norm(after.x - before.x), np.linalg.norm(before.x)
        if step <= self.stall * self.tolerance(float(size)):
            return Status.STEP_STALLED
        if abs(after.fun - before.fun) <= self.stall * self.tolerance(abs(before.fun)):
            return Status.VALUE_STALLED
        return None


def run(
    iterates: Iterator[Iterate],
    stop: Stopping,
    *,
    counted: Counted | None = None,
    best: Literal["fun", "optimality"] | None = None,
    certify: Callable[[Iterate], None] | None = None,
) -> Result:
    """Draw iterates until a stopping test holds or the algorithm raises ``Halt``.

    Args:
        iterates: The algorithm. It yields its starting point first, before any ``Halt``. It may
            update ``x`` in place only if ``best`` and ``stop.stall`` are None.
        stop: The stopping tests and the callback.
        counted: Where to read the numbers of evaluations.
        best: On a failure, return the iterate where this field is least, not the last one.
        certify: Called on an iterate that passes the optimality test; raises ``Halt`` to object.
    """
    history = History()
    # Trial points may leave the domain or overflow: the status reports it, not a warning.
    with np.errstate(all="ignore"):
        state = kept = previous = next(iterates)
        scale = math.inf
        try:
            while True:
                if not _is_finite(state):
                    if not history:
                        history.append(state)
                    raise Halt(Status.NON_FINITE)
                history.append(state)
                nit = len(history) - 1
                if best is None or getattr(state, best) <= getattr(kept, best):
                    kept = state
                if math.isinf(scale):
                    scale = state.optimality
                interrupted = nit > 0 and _interrupts(stop.callback, state)
                tolerance = stop.tolerance(scale if state.scale is None else state.scale)
                if state.optimality <= tolerance:
                    kept = state
                    if certify is not None:
                        certify(state)
                    status, message = Status.CONVERGED, MESSAGES[Status.CONVERGED]
                    break
                if nit > 0 and (stalled := stop.stalled(previous, state)):
                    raise Halt(stalled)
                if nit >= stop.max_iter:
                    raise Halt(Status.MAX_ITER)
                if interrupted:
                    raise Halt(Status.INTERRUPTED)
                previous, state = state, _advance(iterates)
        except Halt as halt:
            status, message = halt.status, halt.message
    result = Result(
        kept.x,
        float(kept.fun),
        float(kept.optimality),
        status,
        message,
        nit=len(history) - 1,
        history=history,
        multipliers=kept.multipliers,
        info=kept.info,
    )
    if counted is not None:
        result.nfev, result.njev, result.nhev = counted.nfev, counted.njev, counted.nhev
    return result


def _advance(iterates: Iterator[Iterate]) -> Iterate:
    """The next iterate. A finite algorithm that ends short of the tolerance has stalled."""
    state = next(iterates, None)
    if state is None:
        raise Halt(Status.STEP_STALLED)
    return state


def _is_finite(state: Iterate) -> bool:
    if not math.isfinite(state.fun) or math.isnan(state.optimality):
        return False
    # The sum of squares is the quick test; it can overflow on finite entries.
    return math.isfinite(np.vdot(state.x, state.x)) or bool(np.isfinite(state.x).all())


def _interrupts(callback: Callback | None, state: Iterate) -> bool:
    if callback is None:
        return False
    try:
        answer = callback(replace(state, x=state.x.copy()))
    except StopIteration:
        return True
    return answer is True or answer is np.True_
