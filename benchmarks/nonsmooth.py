"""The Lasso beside scikit-learn, and matrix completion beside its full-SVD iteration."""

import numpy as np
from sklearn.linear_model import Lasso
from timing import best_time, report

import talweg as tw
from talweg import problems


def lasso() -> None:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((500, 5000))
    A[:, 1:] += 0.6 * A[:, :-1].copy()
    b = A[:, ::100] @ rng.standard_normal(50) + rng.standard_normal(500)
    gamma = 0.04 * np.abs(A.T @ b).max()
    model = Lasso(gamma / (2 * len(b)), fit_intercept=False, tol=1e-8, max_iter=10**5)
    ours, result = best_time(lambda: tw.lasso(A, b, gamma))
    theirs, x = best_time(lambda: model.fit(A, b).coef_)
    assert result.success and np.allclose(result.x, x, atol=1e-4)
    report("lasso, 500 × 5,000", ours, "scikit-learn", theirs)


def completion() -> None:
    Y = problems.generate_ratings(1000, 1700, 80_000, rank=5).centered().matrix
    ours, result = best_time(lambda: tw.complete_matrix(Y, 20), 1)
    theirs, peer = best_time(lambda: tw.complete_matrix(Y, 20, method="full_svd", max_iter=10), 1)
    assert result.success
    report("complete_matrix, 1,000 × 1,700", ours, f"{peer.nit} full-SVD steps", theirs)


if __name__ == "__main__":
    lasso()
    completion()
