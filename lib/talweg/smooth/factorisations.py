"""LU, Cholesky and QR, written out to be read. For speed, use ``scipy.linalg``."""

import math

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike, NDArray

from talweg.core import inputs
from talweg.core.numerics import EPSILON
from talweg.core.types import Array


def lu(A: ArrayLike) -> tuple[Array, Array, Array]:
    """P, L, U with PA = LU, by Gaussian elimination with partial pivoting (2n³/3 operations).

    P is a permutation matrix, the transpose of SciPy's. L is lower triangular with a unit diagonal
    and |Lᵢⱼ| ≤ 1. U is upper triangular, with a zero on its diagonal, up to rounding, if A is
    singular.
    """
    U = _square(A, "A")
    n = len(U)
    P, L = np.eye(n), np.zeros((n, n))
    for j in range(n):
        i = j + int(np.abs(U[j:, j]).argmax())
        for M in (P, L, U):
            M[[j, i]] = M[[i, j]]
        if U[j, j] != 0:
            L[j + 1 :, j] = U[j + 1 :, j] / U[j, j]
            U[j + 1 :, j + 1 :] -= np.outer(L[j + 1 :, j], U[j, j + 1 :])
    return P, L + np.eye(n), np.triu(U)


def cholesky(A: ArrayLike) -> Array:
    """The lower triangular L with a positive diagonal such that A = LLᵀ (n³/3 operations).

    Raises:
        LinAlgError: A is not positive definite, to within rounding. This is a ``ValueError``.
    """
    A = inputs.symmetric(_square(A, "A"), "A")
    n = len(A)
    L = np.zeros((n, n))
    for j in range(n):
        p = A[j, j] - L[j, :j] @ L[j, :j]
        if not p > n * EPSILON * abs(A[j, j]):
            raise _not_positive_definite(j, p)
        L[j, j] = math.sqrt(p)
        L[j + 1 :, j] = (A[j + 1 :, j] - L[j + 1 :, :j] @ L[j, :j]) / L[j, j]
    return L


def householder_qr(A: ArrayLike) -> tuple[Array, Array]:
    """Q, R with A = QR: Q is m × m and orthogonal, R is m × n and upper triangular.

    R costs 2mn² − 2n³/3 operations for m ≥ n, and forming Q adds to that.
    """
    R = _dense(A)
    Q = np.eye(len(R))
    for j in range(min(R.shape)):
        reflect(Q, R, j)
    return Q, R


def pivoted_qr(A: ArrayLike) -> tuple[Array, Array, NDArray[np.intp]]:
    """Q, R, order with A[:, order] = QR and |R₁₁| ≥ |R₂₂| ≥ ..., which shows the rank."""
    R = _dense(A)
    Q = np.eye(len(R))
    order = np.arange(R.shape[1])
    for j in range(min(R.shape)):
        k = j + np.hypot.reduce(np.abs(R[j:, j:]), axis=0).argmax()
        R[:, [j, k]], order[[j, k]] = R[:, [k, j]], order[[k, j]]
        reflect(Q, R, j)
    return Q, R, order


def reflect(Q: Array, R: Array, j: int) -> None:
    """Clear column j of R below the diagonal with H = I − 2vvᵀ: R ← HR and Q ← QH, in place."""
    v = R[j:, j].copy()
    if v[1:].any():
        v /= np.abs(v).max()
        # Of the two possible reflections, this one adds numbers of the same sign.
        v[0] += math.copysign(np.linalg.norm(v), v[0])
        v /= np.linalg.norm(v)
        R[j:, j:] -= 2 * np.outer(v, v @ R[j:, j:])
        R[j + 1 :, j] = 0
        Q[:, j:] -= 2 * np.outer(Q[:, j:] @ v, v)


def kernel(A: ArrayLike, *, tol: float = 1e-12) -> Array:
    """An orthonormal basis of Ker A, in columns: the last n − rank columns of the Q of Aᵀ.

    Each row of A is scaled to a largest entry of 1, which leaves the kernel unchanged. The rank is
    then the number of |Rⱼⱼ| above ``tol`` · |R₁₁|.
    """
    A, tol = inputs.matrix(A, "A"), inputs.non_negative(tol, "tol")
    A = A[A.any(axis=1)]
    Q, R, _ = pivoted_qr(A.T / np.abs(A).max(axis=1, initial=0))
    pivots = np.abs(np.diag(R))
    rank = np.count_nonzero(pivots > tol * pivots.max(initial=0))
    return Q[:, rank:]


def forward_substitution(L: ArrayLike, b: ArrayLike) -> Array:
    """Solve Lx = b for a lower triangular L (n² operations); b is a vector or a matrix."""
    L, x = _check_triangular(L, b, "L", lower=True)
    for i in range(len(L)):
        x[i] = (x[i] - L[i, :i] @ x[:i]) / L[i, i]
    return x


def back_substitution(U: ArrayLike, b: ArrayLike) -> Array:
    """Solve Ux = b for an upper triangular U (n² operations); b is a vector or a matrix."""
    U, x = _check_triangular(U, b, "U", lower=False)
    for i in reversed(range(len(U))):
        x[i] = (x[i] - U[i, i + 1 :] @ x[i + 1 :]) / U[i, i]
    return x


def _square(value: ArrayLike, name: str) -> Array:
    A = inputs.matrix(value, name)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{name} must be square, not of shape {A.shape}")
    return A


def _dense(value: ArrayLike) -> Array:
    A = inputs.matrix(value, "A")
    inputs.fits_in_memory((len(A), len(A)), "A")
    return A


def _check_triangular(
    matrix: ArrayLike, b: ArrayLike, name: str, *, lower: bool
) -> tuple[Array, Array]:
    T, x = _square(matrix, name), np.atleast_1d(inputs.array(b, "b"))
    if np.triu(T if lower else T.T, 1).any():
        raise ValueError(f"{name} must be {'lower' if lower else 'upper'} triangular")
    if x.ndim > 2 or len(x) != len(T):
        raise ValueError(f"b must have {len(T)} rows, not the shape {x.shape}")
    if not np.diag(T).all():
        raise LinAlgError(f"{name} is singular: its diagonal holds a zero")
    return T, x


def _not_positive_definite(j: int, pivot: float) -> LinAlgError:
    return LinAlgError(f"A is not positive definite: pivot {j + 1} is {pivot:.3g}")
