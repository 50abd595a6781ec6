"""A linear or quadratic program, with all its constraints as the rows of one matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from talweg.constrained.linear import LinearConstraints
from talweg.constrained.scaling import Units, natural_units
from talweg.core import inputs
from talweg.core.iterate import Multipliers
from talweg.core.types import Array


class Program:
    """min ½xᵀGx + dᵀx subject to Cx ≤ h, with equality in the rows marked ``equal``.

    The first rows of C are A = (A_ub; A_eq). One row follows for each finite bound, and a fixed
    variable has a single one, an equality. A vector λ of multipliers has one entry per row.

    Attributes:
        G, C: Dense or sparse, whichever multiplies faster. G is zero in a linear program.
        bounded, sign: For each row after A, the variable that it bounds and its coefficient ±1.
        labels: The caller's number for each row (see ``active_set``); −1 for a row of A_eq.
        units, row_units: Where the data are close to 1; ``row_units`` covers all of C.
    """

    def __init__(self, G: Array | None, d: Array, constraints: LinearConstraints) -> None:
        self.d, self.constraints = d, constraints
        self.lower, self.upper = lower, upper = constraints.lower, constraints.upper
        self.A = np.vstack([constraints.A_ub, constraints.A_eq])
        self.b = np.concatenate([constraints.b_ub, constraints.b_eq])
        (m, n), m_ub = self.A.shape, len(constraints.b_ub)
        self.m, self.n = m, n
        below = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        above = np.flatnonzero(np.isfinite(upper))
        self.bounded = np.concatenate([below, above])
        self.sign = np.repeat([-1.0, 1.0], [len(below), len(above)])
        self.h = np.concatenate([self.b, -lower[below], upper[above]])
        self.equal = np.concatenate([np.arange(m) >= m_ub, (lower == upper)[self.bounded]])
        self.labels = np.concatenate(
            [np.arange(m_ub), np.full(m - m_ub, -1), m_ub + below, m_ub + n + above]
        )
        self.C = self._stack()
        self.is_linear = G is None or not G.any()
        self.G = sparse.csr_array((n, n)) if G is None else compact(G)
        self.abs_C, self.abs_G = abs(self.C), abs(self.G)
        self.units = natural_units(self.G.diagonal().clip(0), d, self.A, self.b, constraints)
        self.row_units = np.concatenate([self.units.rows, self.units.x[self.bounded]])

    def _stack(self) -> Any:
        k = len(self.bounded)
        if _is_sparse((self.m + k) * self.n, np.count_nonzero(self.A) + k):
            bounds = sparse.csr_array((self.sign, (np.arange(k), self.bounded)), (k, self.n))
            return sparse.vstack([sparse.csr_array(self.A), bounds], format="csr")
        inputs.fits_in_memory((self.m + k, self.n), "A_ub, with A_eq and bounds,")
        C = np.vstack([self.A, np.zeros((k, self.n))])
        C[self.m + np.arange(k), self.bounded] = self.sign
        return C

    def cost(self, x: Array) -> float:
        """½xᵀGx + dᵀx."""
        return float(self.d @ x if self.is_linear else (self.G @ x / 2 + self.d) @ x)

    def gradient(self, x: Array) -> Array:
        """Gx + d."""
        return self.G @ x + self.d

    def row(self, i: int) -> Array:
        """Row i of C."""
        if i < self.m:
            return self.A[i]
        row = np.zeros(self.n)
        row[self.bounded[i - self.m]] = self.sign[i - self.m]
        return row

    def signed(self, lam: Array) -> Array:
        """λ, with zero for the negative multipliers of inequalities."""
        return np.where(self.equal, lam, np.maximum(lam, 0))

    def multipliers(self, lam: Array) -> Multipliers:
        """λ, sorted by the caller's kinds of constraint."""
        m_ub, n = len(self.constraints.b_ub), self.n
        by_label = np.zeros(m_ub + 2 * n + 1)
        by_label[self.labels] = lam + 0.0  # Adding zero turns −0.0 into 0.0.
        ineq, lower, upper = by_label[:m_ub], by_label[m_ub : m_ub + n], by_label[m_ub + n : -1]
        swap = (self.lower == self.upper) & (upper < 0)
        lower[swap], upper[swap] = -upper[swap], 0
        return Multipliers(
            lam[m_ub : self.m] + 0.0,
            ineq,
            lower if np.isfinite(self.lower).any() else lower[:0],
            upper if np.isfinite(self.upper).any() else upper[:0],
        )


def is_semidefinite(G: Array, units: Units) -> bool:
    """Whether a symmetric matrix is positive semi-definite, up to rounding.

    A negative curvature passes for the rounding of larger entries only if it has no effect on the
    cost over one unit of its variable.
    """
    harmless = 1e-9 * min(1, units.cost) / units.x**2
    shift = 1e-9 * np.abs(G.diagonal()) + np.minimum(1e-14 * np.abs(G).max(), harmless)
    return not G.any() or lapack.dpotrf(G + np.diag(shift))[1] == 0


def compact(matrix: Array) -> Any:
    """The matrix, stored as sparse if that makes its products faster."""
    return sparse.csr_array(matrix) if _is_sparse(matrix.size, np.count_nonzero(matrix)) else matrix


def _is_sparse(entries: int, nonzeros: int | np.integer) -> bool:
    return bool(entries > 20_000 and nonzeros < 0.15 * entries)
