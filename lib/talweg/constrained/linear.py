"""The linear constraints that simplex, active-set and interior-point methods all accept."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from talweg.core import inputs
from talweg.core.types import Array


@dataclass(frozen=True)
class LinearConstraints:
    """A_ub x ≤ b_ub, A_eq x = b_eq and lower ≤ x ≤ upper, with infinities for absent bounds."""

    A_ub: Array
    b_ub: Array
    A_eq: Array
    b_eq: Array
    lower: Array
    upper: Array

    @classmethod
    def from_arguments(
        cls, n: int, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any
    ) -> "LinearConstraints":
        """Check a caller's constraints on n variables. ``bounds=None`` leaves them free."""
        return cls(*_block(A_ub, b_ub, "ub", n), *_block(A_eq, b_eq, "eq", n), *_bounds(bounds, n))


def _block(A: Any, b: Any, kind: str, n: int) -> tuple[Array, Array]:
    matrix = inputs.matrix([] if A is None else A, f"A_{kind}", columns=n)
    return matrix, inputs.vector([] if b is None else b, f"b_{kind}", len(matrix))


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """Read one (low, high) pair, or one per variable; None stands for no bound."""
    pairs = np.array((None, None) if bounds is None else bounds, dtype=object)
    if pairs.shape not in {(2,), (1, 2), (n, 2)}:
        raise ValueError(f"bounds must be one (low, high) pair or {n} of them")
    pairs = np.broadcast_to(pairs, (n, 2))
    lower = inputs.array([-np.inf if v is None else v for v in pairs[:, 0]], "bounds", finite=False)
    upper = inputs.array([np.inf if v is None else v for v in pairs[:, 1]], "bounds", finite=False)
    if not ((lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError("bounds contains NaN, a lower bound of +inf or an upper bound of -inf")
    return lower, upper
