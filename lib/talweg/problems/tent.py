"""The circus tent: an elastic canvas over five poles, as a quadratic program with bounds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from talweg.core import inputs
from talweg.core.types import Array


@dataclass(frozen=True)
class Tent:
    """min ½xᵀHx + cᵀx subject to x ≥ lower, where x lists the heights of a grid, row by row."""

    H: Array
    c: Array
    lower: Array

    @property
    def bounds(self) -> Array:
        """x ≥ lower, as the solvers take it."""
        return np.column_stack([self.lower, np.full_like(self.lower, np.inf)])

    def grid(self, values: ArrayLike) -> Array:
        """One value per point, such as heights or multipliers, laid out as a square."""
        size = round(len(self.c) ** 0.5)
        return inputs.vector(values, "values", len(self.c)).reshape(size, size)


def circus_tent(*, size: int = 30, centre: float = 0.5, sides: float = 0.3) -> Tent:
    """A canvas pegged to the ground around a square grid.

    H is the five-point Laplacian and every cᵢ is −1/(size − 1)²: with that sign the load pushes
    upwards. The central pole holds up the middle of the grid, and each of the four others 2 × 2
    points, a sixth of the way in from a corner.

    Args:
        size: Points along each side, at least 8.
        centre: The height of the central pole.
        sides: The height of the four other poles.
    """
    size = inputs.count(size, "size", 8)
    inputs.fits_in_memory((size**2, size**2), "size")
    line = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    H = np.kron(line, np.eye(size)) + np.kron(np.eye(size), line)
    k = size // 6
    outer, middle = [k - 1, k, size - k - 1, size - k], [(size - 1) // 2, size // 2]
    lower = np.zeros((size, size))
    lower[np.ix_(outer, outer)] = inputs.non_negative(sides, "sides")
    lower[np.ix_(middle, middle)] = inputs.non_negative(centre, "centre")
    return Tent(H, np.full(size**2, -1 / (size - 1) ** 2), lower.ravel())
