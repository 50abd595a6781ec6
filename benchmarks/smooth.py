"""The unconstrained solvers beside SciPy's, to the same accuracy: python benchmarks/smooth.py"""

import tracemalloc

import numpy as np
from scipy import optimize, sparse
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import cg
from timing import best_time, report

import talweg as tw

GRADIENT_NORM = 1e-6
RESIDUAL = 1e-6


def rosenbrock(n: int) -> None:
    """BFGS and trust regions, each to the same Euclidean norm of the gradient."""
    x0 = np.resize([-1.2, 1.0], n)
    options = {"gtol": GRADIENT_NORM, "maxiter": 20_000}
    races = {
        "bfgs": (
            lambda: tw.bfgs(rosen, x0, jac=rosen_der, tol_abs=GRADIENT_NORM),
            lambda: optimize.minimize(
                rosen, x0, jac=rosen_der, method="BFGS", options=options | {"norm": 2}
            ),
        ),
        "trust_region": (
            lambda: tw.trust_region(
                rosen, x0, jac=rosen_der, hess=rosen_hess, tol_abs=GRADIENT_NORM
            ),
            lambda: optimize.minimize(
                rosen, x0, jac=rosen_der, hess=rosen_hess, method="trust-ncg", options=options
            ),
        ),
    }
    for name, (ours, peer) in races.items():
        (own_time, own), (peer_time, theirs) = best_time(ours), best_time(peer)
        for result in (own, theirs):
            assert np.linalg.norm(rosen_der(result.x)) <= GRADIENT_NORM
        report(f"{name}, Rosenbrock, n = {n}", own_time, "SciPy", peer_time)


def laplacian(side: int) -> None:
    """Conjugate gradient on the five-point Laplacian of a square grid: time, then memory."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    A, b = sparse.kronsum(line, line, format="csr"), np.ones(side**2)
    own_time, own = best_time(lambda: tw.conjugate_gradient(A, b, tol_rel=RESIDUAL), repeats=1)
    peer_time, (x, _) = best_time(lambda: cg(A, b, rtol=RESIDUAL), repeats=1)
    for solution in (own.x, x):
        assert np.linalg.norm(A @ solution - b) <= 1.01 * RESIDUAL * np.linalg.norm(b)
    report(f"conjugate_gradient, Laplacian, n = {b.size}", own_time, "SciPy", peer_time)
    tracemalloc.start()
    tw.conjugate_gradient(A, b, tol_rel=RESIDUAL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"  {own.nit} iterations; peak memory, history included: {peak / b.nbytes:.1f} vectors")


if __name__ == "__main__":
    rosenbrock(2)
    rosenbrock(100)
    laplacian(1000)
