"""The Lasso beside scikit-learn, and matrix completion beside its full-SVD iteration."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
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
    for method in ("fista", "ista"):
        slow, textbook = best_time(partial(tw.lasso, A, b, gamma, method=method), 1)
        report("lasso, 500 × 5,000", ours, f"{textbook.nit} {method} steps", slow)


def completion() -> None:
    Y = problems.generate_ratings(1000, 1700, 80_000, rank=5).centered().matrix
    ours, result = best_time(lambda: tw.complete_matrix(Y, 20), 1)
    theirs, peer = best_time(lambda: tw.complete_matrix(Y, 20, method="full_svd", max_iter=10), 1)
    assert result.success
    report("complete_matrix, 1,000 × 1,700", ours, f"{peer.nit} full-SVD steps", theirs)


def timed_completion(name: str, Y: sparse.csr_array, fraction: float) -> None:
    """Complete Y, for a fraction of the γ from which the solution is zero."""
    gamma = fraction * 2 * svds(Y, k=1, rng=0)[1][0]
    seconds, result = best_time(lambda: tw.complete_matrix(Y, gamma, progress=False), 1)
    assert result.success
    print(f"{name + f', γ/γmax = {fraction}':44} {seconds:9.4f} s   rank {result.info['rank']}")


def completion_by_weight() -> None:
    """1,000 × 1,700 with 80,000 entries: noisy ratings of mean 3, and an exact rank of 10."""
    ratings = problems.generate_ratings(1000, 1700, 80_000, rank=5, noise=0.7).matrix
    rng, exact = np.random.default_rng(0), ratings.tocoo(copy=True)
    exact.data = (rng.standard_normal((1000, 10)) @ rng.standard_normal((10, 1700)))[exact.coords]
    for name, Y in (("ratings", ratings), ("exact rank", exact.tocsr())):
        for fraction in (0.3, 0.1, 0.03, 0.01, 0.001):
            timed_completion(name, Y, fraction)


def completion_memory() -> None:
    """6,000 × 4,000 with 800,000 entries."""
    Y = problems.generate_ratings(6000, 4000, 800_000, rank=5, noise=0.7).matrix
    for fraction in (0.1, 0.03):
        tracemalloc.start()
        timed_completion("6,000 × 4,000", Y, fraction)
        print(f"{'  peak of the arrays':44} {tracemalloc.get_traced_memory()[1] / 1e9:9.2f} GB")
        tracemalloc.stop()


if __name__ == "__main__":
    lasso()
    completion()
    completion_by_weight()
    completion_memory()
