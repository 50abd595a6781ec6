from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(params=range(3))
def quadratic(request):
    """½xᵀAx − bᵀx in dimension 6, with eigenvalues from m = 1 to L = 50."""
    rng = np.random.default_rng(request.param)
    Q = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    A, solution = Q * np.geomspace(1, 50, 6) @ Q.T, rng.normal(size=6)
    b = A @ solution
    return SimpleNamespace(
        A=A,
        b=b,
        m=1,
        L=50,
        solution=solution,
        problem={
            "fun": lambda x: x @ A @ x / 2 - b @ x,
            "x0": np.zeros(6),
            "jac": lambda x: A @ x - b,
        },
        gaps=lambda result: np.array([e @ A @ e / 2 for e in result.history.x - solution]),
    )
