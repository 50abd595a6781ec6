"""An early end for a cost without a lower bound, whose evaluations are too dear to overflow."""

import math

from talweg.core.status import Halt, Status

#: How many times its first size a cost must fall.
DEPTH = 1e20


class Floor:
    """Watches the values of an unconstrained cost."""

    def __init__(self) -> None:
        self._level = math.nan

    def check(self, cost: float) -> float:
        """The cost, unless it is far below the first one seen."""
        if math.isnan(self._level):
            self._level = -DEPTH * max(1.0, abs(cost))
        if -math.inf < cost < self._level:
            raise Halt(Status.UNBOUNDED)
        return cost
