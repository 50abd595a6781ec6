"""What the methods that shrink an interval share."""

import math
from typing import Any

import numpy as np

from talweg.core import inputs
from talweg.core.iterate import Iterate


def ends(a: float, b: float) -> tuple[float, float]:
    """The ends of an interval of finite, positive length."""
    a, b = inputs.between(a, "a"), inputs.between(b, "b")
    if not 0 < b - a < math.inf:
        raise ValueError(f"b − a must be positive and finite, not {b - a}")
    return a, b


def scalar(x: float) -> Any:
    """A number that the core accepts as a point, and a caller's function as a float."""
    return np.float64(x)


def bracketed(x: float, fx: float, optimality: float, a: float, b: float) -> Iterate:
    """The state of a method that has confined the minimiser to [a, b]."""
    return Iterate(scalar(x), fx, optimality, {"interval": np.array([a, b])})
