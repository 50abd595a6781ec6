import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import talweg as tw

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("n", [1, 2, 7, 30])
def test_lu_and_cholesky_agree_with_scipy_and_solve(n):
    rng = np.random.default_rng(n)
    A, b = rng.normal(size=(n, n)), rng.normal(size=(n, 2))
    P, L, U = tw.lu(A)
    for ours, theirs in zip((P.T, L, U), linalg.lu(A), strict=True):
        assert_allclose(ours, theirs, atol=1e-12)
    for rhs in (b, b[:, 0]):
        x = tw.back_substitution(U, tw.forward_substitution(L, P @ rhs))
        assert_allclose(x, linalg.solve(A, rhs))
    S = A @ A.T + np.eye(n)
    assert_allclose(tw.cholesky(S), linalg.cholesky(S, lower=True), atol=1e-12)


@pytest.mark.parametrize("A", [[[1e-20, 1], [1, 1]], [[0, 1], [0, 2]], [[1, 2], [2, 4]]])
def test_lu_with_a_tiny_or_missing_pivot(A):
    P, L, U = tw.lu(A)
    assert_allclose(L @ U, P @ A)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.integers(1, 7), st.integers(1, 7), st.integers(0, 7), st.sampled_from([1e-200, 1, 1e200]))
def test_qr_and_kernel_for_any_shape_rank_and_size(m, n, rank, size):
    rng = np.random.default_rng([m, n, rank])
    A = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    pivoted = tw.pivoted_qr(size * A)
    for Q, R, order in ((*tw.householder_qr(size * A), np.arange(n)), pivoted):
        assert_allclose(Q @ R / size, A[:, order], atol=1e-13)
        assert_allclose(Q.T @ Q, np.eye(m), atol=1e-14)
        assert not np.tril(R, -1).any()
    assert (np.diff(np.abs(np.diag(pivoted[1]))) <= 1e-14 * size).all()
    Z, reference = tw.kernel(size * A), linalg.null_space(A, 1e-12)
    assert Z.shape == (n, n - min(m, n, rank))
    assert_allclose(Z @ Z.T, reference @ reference.T, atol=1e-10)


def test_qr_stays_orthogonal_on_the_hilbert_matrix():
    Q, _ = tw.householder_qr(linalg.hilbert(14))
    assert_allclose(Q.T @ Q, np.eye(14), atol=1e-14)


def test_kernel_of_repeated_tiny_or_no_rows():
    assert_allclose(
        abs(tw.kernel([[1, 0, 0], [2, 0, 0], [0, 0, 1e-30]])), [[0], [1], [0]], atol=1e-15
    )
    assert_allclose(tw.kernel(np.zeros((0, 2))), np.eye(2))


@pytest.mark.parametrize("function", [tw.lu, tw.cholesky, tw.householder_qr, tw.kernel])
def test_the_argument_is_checked_and_left_alone(function):
    A = np.array([[1.0, 2.0], [2.0, 5.0]])
    function(A)
    assert A.tolist() == [[1, 2], [2, 5]]
    with pytest.raises(ValueError, match="A contains NaN"):
        function([[np.nan]])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (tw.lu, [[[1, 2]]], "square"),
        (tw.cholesky, [[[1, 2], [0, 1]]], "symmetric"),
        (tw.cholesky, [[[1, 2], [2, 1]]], "pivot 2 is -3"),
        (tw.cholesky, [np.outer([0.1, 0.7], [0.1, 0.7])], "not positive definite"),
        (tw.householder_qr, [np.ones((10**5, 1))], "too large"),
        (tw.forward_substitution, [[[1, 2], [0, 1]], [1, 1]], "lower triangular"),
        (tw.back_substitution, [[[1, 2], [0, 0]], [1, 1]], "singular"),
        (tw.back_substitution, [np.eye(2), [1, 1, 1]], "b must have 2 rows"),
    ],
)
def test_refusals(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
