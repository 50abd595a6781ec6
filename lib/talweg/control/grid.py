"""A rectangular grid of states, and a value function known on it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from talweg.core import inputs
from talweg.core.types import Array


def grid_points(axes: Iterable[ArrayLike]) -> Array:
    """Every choice of one value per axis, as columns. The last axis varies fastest."""
    return np.array([mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")])


def interpolation(axes: tuple[Array, ...], points: Array) -> sparse.csr_array:
    """The matrix that maps values on a regular grid to their multilinear interpolant at the points.

    Each column of ``points`` is first projected on the grid's box. The weights are thus never
    negative, which makes the scheme monotone, hence stable.
    """
    cells, fractions = [], []
    for axis, x in zip(axes, points, strict=True):
        position = (
            (np.clip(x, axis[0], axis[-1]) - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1)
        )
        cells.append(np.minimum(position.astype(np.int32), len(axis) - 2))
        fractions.append(position - cells[-1])
    shape, corners = tuple(map(len, axes)), grid_points([(0, 1)] * len(axes)).T
    columns = np.ravel_multi_index(cells, shape)[:, None] + np.ravel_multi_index(corners.T, shape)
    weights = np.ones(columns.shape)
    for fraction, sides in zip(fractions, corners.T, strict=True):
        weights *= np.where(sides, fraction[:, None], 1 - fraction[:, None])
    starts = np.arange(0, columns.size + 1, len(corners))
    matrix = sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), shape=(len(columns), np.prod(shape))
    )
    matrix.eliminate_zeros()  # 0 × ∞ would be NaN.
    return matrix


@dataclass(frozen=True, repr=False, eq=False)
class ValueFunction:
    """V(x, t), the least cost from the state x at time t, and the feedback that attains it.

    Attributes:
        axes: The grid's coordinates along each state variable.
        t: The instants, from 0 to T.
        values: ``values[k, i, j]`` is V at ``t[k]`` and (``axes[0][i]``, ``axes[1][j]``).
        policy: The best control, indexed likewise but for the last instant, then by component.
    """

    axes: tuple[Array, ...]
    t: Array
    values: Array
    policy: Array

    def __call__(self, x: ArrayLike, t: float = 0.0) -> float:
        """V(x, t), interpolated linearly in x and in t."""
        weights, k = self._locate(x, t)
        ends = weights @ self.values[k : k + 2].reshape(2, -1).T
        return float(np.interp(t, self.t[k : k + 2], ends[0]))

    def feedback(self, x: ArrayLike, t: float = 0.0) -> Array:
        """The best control at (x, t), interpolated linearly in x."""
        weights, k = self._locate(x, t)
        return (weights @ self.policy[k].reshape(weights.shape[1], -1))[0]

    def _locate(self, x: ArrayLike, t: float) -> tuple[sparse.csr_array, int]:
        point = inputs.vector(x, "x", len(self.axes))
        if not contains(self.axes, point):
            raise ValueError("x lies outside the grid")
        if inputs.non_negative(t, "t") > self.t[-1]:
            raise ValueError(f"t must not exceed the horizon, {self.t[-1]:g}")
        return interpolation(self.axes, point[:, None]), int(np.sum(self.t[1:-1] <= t))

    def __repr__(self) -> str:
        nodes = " × ".join(str(len(axis)) for axis in self.axes)
        return f"ValueFunction({nodes} states, {self.t.size} instants)"


def contains(axes: tuple[Array, ...], x: Array) -> bool:
    """Whether a state lies in the grid's box."""
    return all(axis[0] <= value <= axis[-1] for axis, value in zip(axes, x, strict=True))
