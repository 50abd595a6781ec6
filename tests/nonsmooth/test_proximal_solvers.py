import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

import talweg as tw
from talweg import problems


def regression(seed, rows=30, columns=12):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((rows, columns)), rng.standard_normal(rows)


def scikit(A, b, gamma):
    model = Lasso(gamma / (2 * len(b)), fit_intercept=False, tol=1e-13, max_iter=10**6)
    x = model.fit(A, b).coef_
    return x, np.sum((A @ x - b) ** 2) + gamma * np.abs(x).sum()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([5, 60, 300]), st.floats(0.02, 1.5), st.booleans())
def test_lasso_agrees_with_scikit_learn_and_its_gap_is_a_bound(seed, columns, fraction, is_sparse):
    A, b = regression(seed, columns=columns)
    A[:, 0], A[:, 1] = 0, A[:, 2]
    gamma = fraction * 2 * np.abs(A.T @ b).max()
    least = scikit(A, b, gamma)[1]
    result = tw.lasso(sparse.csr_array(A) if is_sparse else A, b, gamma)
    assert result.success and np.isclose(result.fun, least, rtol=1e-9)
    assert np.all(result.history.fun - least <= result.history.optimality + 1e-10)


@pytest.mark.parametrize("method", ["working_set", "ista", "fista"])
def test_lasso_methods_and_warm_start(method):
    A, b = regression(1)
    result = tw.lasso(A, b, 4, method=method)
    assert result.success and np.allclose(result.x, scikit(A, b, 4)[0], atol=1e-5)
    assert tw.lasso(A, b, 4, x0=result.x, method=method).nit == 0


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("step", ["adaptive", "backtracking", 0.004])
def test_proximal_gradient(step, accelerated):
    A, b = regression(2)
    result = tw.proximal_gradient(
        lambda x: np.sum((A @ x - b) ** 2),
        tw.prox.L1(4),
        np.zeros(12),
        jac=lambda x: 2 * A.T @ (A @ x - b),
        step=step,
        accelerated=accelerated,
    )
    assert result.success and np.allclose(result.x, scikit(A, b, 4)[0], atol=1e-6)


def test_projected_gradient_solves_non_negative_least_squares():
    A, b = regression(3)
    result = tw.projected_gradient(lambda x: np.sum((A @ x - b) ** 2), tw.prox.Box(0), np.ones(12))
    assert result.success and np.allclose(result.x, optimize.nnls(A, b)[0], atol=1e-6)


@pytest.mark.parametrize("method", ["truncated_svd", "full_svd"])
@pytest.mark.parametrize("gamma", [0.3, 3, 100])
def test_completion_agrees_with_cvxpy_and_its_gap_is_a_bound(method, gamma):
    rng = np.random.default_rng(4)
    M, known = rng.standard_normal((7, 2)) @ rng.standard_normal((2, 9)), rng.random((7, 9)) < 0.6
    known[3] = False
    X = cp.Variable(M.shape)
    cost = cp.sum_squares(cp.multiply(known, X - M)) + gamma * cp.normNuc(X)
    least = cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    result = tw.complete_matrix(np.where(known, M, np.nan), gamma, method=method)
    assert result.success and np.isclose(result.fun, least, rtol=1e-4)
    assert np.all(result.history.fun - least <= result.history.optimality + 1e-6 * least)


def test_truncated_completion_of_a_sparse_matrix_has_a_true_certificate():
    Y, gamma = problems.generate_ratings(150, 200, 6000, rank=3).centered().matrix, 8
    result, finer = (tw.complete_matrix(Y, gamma, tol_rel=tol) for tol in (1e-4, 1e-8))
    entries = Y.tocoo()

    def residual(X):
        R = np.zeros(Y.shape)
        R[entries.coords] = entries.data - X[entries.coords]
        return R

    primal = np.sum(residual(result.x) ** 2) + gamma * np.linalg.norm(result.x, "nuc")
    # Any matrix on the known entries, of norm at most γ/2, bounds the optimum from below.
    theta = residual(finer.x)
    theta *= min(1, gamma / (2 * np.linalg.norm(theta, 2)))
    dual = 2 * np.sum(theta * Y.toarray()) - np.sum(theta**2)
    assert result.success and np.isclose(result.fun, primal)
    assert primal - dual <= result.optimality <= 1e-4 * primal


def test_completion_shows_its_progress_on_request(capsys):
    tw.complete_matrix([[1, 2], [np.nan, 1]], 0.1)
    assert capsys.readouterr().err == ""
    tw.complete_matrix([[1, 2], [np.nan, 1]], 0.1, progress=True)
    assert "%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: tw.lasso([[1, np.nan]], [1], 1), "A"),
        (lambda: tw.lasso([[1, 2]], [1, 2], 1), "b"),
        (lambda: tw.lasso([[1, 2]], [1], -1), "gamma"),
        (lambda: tw.complete_matrix([[1, np.inf]], 1), "Y"),
        (lambda: tw.complete_matrix([[1, 2]], 1, method="qr"), "method"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        call()
