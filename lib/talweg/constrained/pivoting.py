"""The choices that the simplex and active-set methods make at each step, and their safeguards."""

from typing import Literal

import numpy as np

from talweg.constrained.basis import Basis, is_weak
from talweg.core.status import Halt, Status
from talweg.core.types import Array

Rule = Literal["steepest_edge", "dantzig", "bland"]

#: Bland's rule cannot cycle, so this many returns to known sets are the work of rounding errors.
_RETURNS = 200


class CycleWatch:
    """Notices a set of indices that comes back while the point stands still."""

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self._returns = 0

    @property
    def cycling(self) -> bool:
        """Whether a set has come back since the point last moved."""
        return self._returns > 0

    def record(self, indices: Array | list[int], moved: bool) -> None:
        """Note the set of the current step."""
        if moved:
            self._seen.clear()
            self._returns = 0
        key = hash(np.sort(indices).tobytes())
        self._returns += key in self._seen
        self._seen.add(key)
        if self._returns > _RETURNS:
            raise Halt(Status.STEP_STALLED, "Les arrondis font tourner l'algorithme en rond.")


def ratio_test(
    room: Array, rate: Array, tolerance: Array | float, first: bool
) -> tuple[float, int]:
    """The step room / rate at which a constraint blocks, and which one; the rates are positive.

    Of the constraints that block within the tolerance, Harris's test takes the one met most
    squarely, for the sake of the next factorisation. Bland's rule needs the ``first`` instead.
    """
    steps = np.maximum(room, 0) / rate
    ties = steps <= (np.maximum(room + tolerance, 0) / rate).min()
    if first:
        ties &= rate >= 1e-6 * rate[ties].max()
    i = int(np.argmax(ties if first else ties * rate))
    return float(steps[i]), i


class PivotRule:
    """Chooses the variables that enter and leave a basis."""

    def __init__(self, basis: Basis, rule: Rule, safeguards: bool) -> None:
        self._basis, self._rule, self._safeguards = basis, rule, safeguards
        self._watch = CycleWatch()
        self._postponed: list[int] = []

    @property
    def _current(self) -> Rule:
        return "bland" if self._watch.cycling else self._rule

    def entering(self, reduced: Array) -> tuple[int, Array] | None:
        """A variable whose move lowers the cost, and its edge; None at an optimal basis."""
        basis = self._basis
        candidates = basis.improving(reduced)
        merit = np.abs(reduced[candidates])
        if self._current == "steepest_edge":
            merit /= np.sqrt(basis.edges[candidates])
        elif self._current == "bland":
            merit[:] = 1
        if self._postponed:
            merit[np.isin(candidates, self._postponed)] = 0
        for q in candidates[np.argsort(-merit, kind="stable")].tolist():
            direction = basis.edge(q, reduced)
            if not basis.is_noise(reduced[basis.n :], direction, reduced[q]):
                return q, direction
        return None

    def leaving(self, q: int, direction: Array) -> tuple[float, int | None]:
        """The longest step along an edge, and the variable that ends it: (inf, None) if none does.

        A variable outside its bounds blocks when it comes back to them, and not as it moves away.
        """
        basis, sign = self._basis, np.sign(direction)
        outside = basis.infeasibility() * sign
        target = np.where((sign > 0) == (outside == 0), basis.upper, basis.lower)
        blocks = (sign != 0) & (outside <= 0) & np.isfinite(target)
        tolerance = basis.tolerance / 2 if self._safeguards else 1e-14
        first = self._current == "bland" or not self._safeguards
        while (blocking := np.flatnonzero(blocks)).size:
            room = (target - basis.z)[blocking] * sign[blocking]
            step, i = ratio_test(room, np.abs(direction[blocking]), tolerance, first)
            p = int(blocking[i])
            if p == q or not basis.is_noise(
                basis.inverse[basis.position(p)], direction, direction[p]
            ):
                return step, p
            blocks[p], direction[p] = False, 0
        return np.inf, None

    def accepts(self, q: int, p: int, direction: Array, step: float) -> bool:
        """Whether to make this pivot now. A weak one waits until there is no other."""
        if not self._safeguards:
            return True
        if is_weak(q, p, direction) and q not in self._postponed:
            self._postponed.append(q)
            return False
        self._postponed.clear()
        self._watch.record(self._basis.columns, moved=p == q or step > self._basis.tolerance)
        return True
