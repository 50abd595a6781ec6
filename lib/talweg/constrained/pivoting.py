"""The choices that the simplex and active-set methods make at each step, and their safeguards."""

from typing import Literal

import numpy as np

from talweg.constrained.basis import Basis
from talweg.core.types import Array

Rule = Literal["steepest_edge", "dantzig", "bland"]

#: A rate below this fraction of the largest is a rounding error.
_ZERO = 1e-12
#: A pivot below this fraction of its column would leave the basis nearly singular.
_WEAK = 1e-7


class CycleWatch:
    """Notices a set of indices that comes back while the point stands still."""

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self.cycling = False

    def record(self, indices: Array | list[int], moved: bool) -> None:
        """Note the set that a step has led to. ``cycling`` stays true until the point moves."""
        if moved:
            self._seen.clear()
            self.cycling = False
        key = hash(np.sort(indices).tobytes())
        self.cycling |= key in self._seen
        self._seen.add(key)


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
        ties &= rate >= _WEAK * rate[ties].max()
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

    def entering(self, reduced: Array) -> int | None:
        """A variable whose move lowers the cost, or None at an optimal basis."""
        candidates = self._basis.improving(reduced)
        if candidates.size == 0:
            return None
        if self._postponed and (others := np.setdiff1d(candidates, self._postponed)).size:
            candidates = others
        if self._current == "bland":
            return int(candidates[0])
        slopes = np.abs(reduced[candidates])
        if self._current == "steepest_edge":
            slopes /= np.sqrt(self._basis.edges[candidates])
        return int(candidates[slopes.argmax()])

    def leaving(self, direction: Array, zero: float = _ZERO) -> tuple[float, int | None]:
        """The longest step along an edge, and the variable that ends it: (inf, None) if none does.

        A variable outside its bounds blocks when it comes back to them, and not as it moves away.
        """
        basis, rate = self._basis, np.abs(direction)
        outside = basis.infeasibility() * np.sign(direction)
        target = np.where((direction > 0) == (outside == 0), basis.upper, basis.lower)
        blocking = np.flatnonzero((rate > zero * rate.max()) & (outside <= 0) & np.isfinite(target))
        if blocking.size == 0:
            return np.inf, None
        room = (target - basis.z)[blocking] * np.sign(direction[blocking])
        tolerance = basis.tolerance / 2 if self._safeguards else 1e-14
        first = self._current == "bland" or not self._safeguards
        step, i = ratio_test(room, rate[blocking], tolerance, first)
        return step, int(blocking[i])

    def accepts(self, q: int, p: int, direction: Array, step: float) -> bool:
        """Whether to make this pivot now. A weak one waits until there is no other."""
        if not self._safeguards:
            return True
        weak = p != q and abs(direction[p]) < _WEAK * np.abs(direction).max()
        if weak and q not in self._postponed:
            self._postponed.append(q)
            return False
        self._postponed.clear()
        self._watch.record(self._basis.columns, moved=step > self._basis.tolerance)
        return True
