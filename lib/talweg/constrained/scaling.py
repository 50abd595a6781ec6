"""Units in which the numbers of a linear or quadratic program are all close to 1."""

from dataclasses import dataclass

import numpy as np

from talweg.constrained.linear import LinearConstraints
from talweg.core.types import Array

#: A number this much smaller than its neighbours is taken for a rounding error, and sets no unit.
_NOISE = 1e-13
_PASSES = 12


@dataclass(frozen=True)
class Units:
    """The unit of each variable, of each row of A, and of the cost.

    All are powers of two, so that a change of units rounds nothing.
    """

    x: Array
    rows: Array
    cost: float


def natural_units(
    curvature: Array, d: Array, A: Array, b: Array, constraints: LinearConstraints
) -> Units:
    """Balance A, then size x on the right-hand sides and the cost on its gradient.

    ``curvature`` is the diagonal of G.
    """
    rows, x = _balance(A, np.sqrt(np.abs(curvature)), d)
    bounds = np.concatenate([constraints.lower, constraints.upper])
    curved = curvature > 0
    size = _typical(
        (b, rows), (d[curved] / curvature[curved], x[curved]), (bounds, np.concatenate([x, x]))
    )
    x, rows = x * size, rows * size
    cost = _typical((np.abs(d) + curvature * x, 1 / x))
    return Units(_power_of_two(x), _power_of_two(rows), float(_power_of_two(np.array(cost))))


def _balance(A: Array, root_curvature: Array, d: Array) -> tuple[Array, Array]:
    """Units of rows and columns that bring the logarithms of the entries near 0 (Curtis–Reid).

    The cost takes a small part in the fit: it decides for the variables that A leaves out.
    """
    entries = np.abs(np.vstack([A, root_curvature, d]))
    (m, n), largest = entries.shape, entries.max(axis=1, keepdims=True)
    i, j = np.nonzero(entries > _NOISE * largest)
    logs = np.log2(entries[i, j])
    weights = np.concatenate([np.ones(len(A)), [0.1, 0.01]])[i]
    per_row, per_column = np.bincount(i, minlength=m).clip(1), np.bincount(j, weights, n).clip(1e-9)
    x = np.zeros(n)
    for _ in range(_PASSES):
        rows = np.bincount(i, logs + x[j], m) / per_row
        x = np.bincount(j, weights * (rows[i] - logs), n) / per_column
    x = np.exp2(x)
    rows = (entries[:-2] * x).max(axis=1)
    return np.where(rows > 0, rows, 1.0), x


def _typical(*sources: tuple[Array, Array]) -> float:
    """The median of |values| / units in the first source that has something to say, or 1.

    Rounding errors are left out, and so are the huge numbers that stand for infinity.
    """
    ceiling = min(1.0, max(np.abs(v[np.isfinite(v)]).max(initial=0) for v, _ in sources))
    for values, units in sources:
        sizes = np.abs(values)
        sizes = np.sort((sizes / units)[(sizes > _NOISE * ceiling) & (sizes < 1 / _NOISE)])
        if sizes.size:
            sizes = sizes[sizes <= 1e6 * sizes[len(sizes) // 10]]
            return float(sizes[len(sizes) // 2])
    return 1.0


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)).clip(-300, 300))
