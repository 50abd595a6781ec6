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


@np.errstate(all="ignore")
def natural_units(
    curvature: Array, d: Array, A: Array, b: Array, constraints: LinearConstraints
) -> Units:
    """Balance A, then size x on the right-hand sides and the cost on its gradient.

    ``curvature`` is the diagonal of G. Data that span the whole range of floats may overflow
    here: the units are then poor, but finite.
    """
    rows, x = _balance(A, np.sqrt(curvature), d)
    used = rows > 0
    limits = np.concatenate([b[used], constraints.lower, constraints.upper])
    size = _typical(limits, np.concatenate([rows[used], x, x]))
    curved = curvature > 0
    # The limits may be absent, or all rounding errors, or all stand for infinity.
    if size is None or not 1e-9 < size < 1e9:
        size = _typical(d[curved] / curvature[curved], x[curved]) or size or 1.0
    x, rows = x * size, np.where(used, rows * size, 1.0)
    cost = _typical(np.abs(d) + curvature * x, 1 / x) or 1.0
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
    return (entries[:-2] * x).max(axis=1), x


def _typical(values: Array, units: Array) -> float | None:
    """The median of the non-zero |values| / units, if there are any.

    Rounding errors, and the huge numbers that stand for infinity, lie in groups of their own, far
    from the real data. Only the group whose values are closest to 1 counts.
    """
    kept = (values != 0) & (np.abs(values) < 1e19)
    if not kept.any():
        return None
    logs, sizes = np.log10(np.abs(values[kept])), np.log10(np.abs(values / units)[kept])
    order = np.argsort(sizes)
    groups = np.split(order, np.flatnonzero(np.diff(sizes[order]) > 4) + 1)
    group = min(groups, key=lambda group: abs(logs[group].mean()))
    return float(10 ** sizes[group[len(group) // 2]])


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.nan_to_num(np.round(np.log2(values))).clip(-300, 300))
