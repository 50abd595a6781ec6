import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from talweg import prox

SHIFT, ROW = np.array([1.0, -2, 0.5, 0]), np.array([1.0, 2, -1, 0.5])

#: Each function, and how CVXPY writes it: a cost and constraints.
CASES = {
    "l1": (prox.L1(0.7), lambda u: (0.7 * cp.norm1(u), [])),
    "l2": (prox.L2(1.5), lambda u: (1.5 * cp.norm2(u), [])),
    "linf": (prox.LInf(2), lambda u: (2 * cp.norm_inf(u), [])),
    "quadratic": (prox.Quadratic(2 * np.eye(4), ROW), lambda u: (cp.sum_squares(u) + ROW @ u, [])),
    "box": (prox.Box(-1, 0.5), lambda u: (0, [u >= -1, u <= 0.5])),
    "ball": (prox.Ball(1.2, center=SHIFT), lambda u: (0, [cp.norm2(u - SHIFT) <= 1.2])),
    "l1 ball": (prox.Ball(norm=1), lambda u: (0, [cp.norm1(u) <= 1])),
    "simplex": (prox.Simplex(2), lambda u: (0, [u >= 0, cp.sum(u) == 2])),
    "affine": (prox.Affine([ROW], [3]), lambda u: (0, [ROW @ u == 3])),
    "half-space": (prox.HalfSpace(ROW, -1), lambda u: (0, [ROW @ u <= -1])),
    "translated": (prox.L1().translate(SHIFT), lambda u: (cp.norm1(u - SHIFT), [])),
    "scaled": (3 * prox.L2(), lambda u: (3 * cp.norm2(u), [])),
    "conjugate": (prox.L1().conjugate(), lambda u: (0, [cp.norm_inf(u) <= 1])),
    "envelope": (prox.L1().envelope(1), lambda u: (cp.sum(cp.huber(u)) / 2, [])),
    "sum": (
        prox.SeparableSum([prox.L1(), prox.Box(0, 1)], [3, 1]),
        lambda u: (cp.norm1(u[:3]), [u[3] >= 0, u[3] <= 1]),
    ),
}
each = pytest.mark.parametrize("name", CASES)


@each
def test_prox_and_value_agree_with_cvxpy(name):
    f, model = CASES[name]
    u, v, step = cp.Variable(4), np.array([2.0, -0.3, 1.1, -2.5]), 0.8
    cost, constraints = model(u)
    least = cp.Problem(cp.Minimize(cost + cp.sum_squares(u - v) / (2 * step)), constraints)
    least.solve(solver=cp.CLARABEL)
    p = f.prox(v, step)
    assert np.allclose(p, u.value, atol=1e-4)
    assert np.isclose(f(p) + (p - v) @ (p - v) / (2 * step), least.value, atol=1e-6)


@each
@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 10**6), step=st.floats(0.05, 20))
def test_moreau_fenchel_and_firm_non_expansiveness(name, seed, step):
    f = CASES[name][0]
    v, w = 3 * np.random.default_rng(seed).standard_normal((2, 4))
    p, dual = f.prox(v, step), f.conjugate().prox(v / step, 1 / step)
    assert np.allclose(p + step * dual, v)
    assert np.isclose(f(p) + f.conjugate()(dual), p @ dual, atol=1e-8)
    moved = p - f.prox(w, step)
    assert moved @ moved <= moved @ (v - w) + 1e-10


def test_a_translated_norm_includes_its_shift_and_a_ball_keeps_its_points():
    assert prox.L1().translate(SHIFT)(np.zeros(4)) == 3.5
    assert np.allclose(prox.Ball(2).prox([0.3, -1]), [0.3, -1])
    assert prox.Ball(2)([3, 0]) == np.inf


def test_the_nuclear_prox_thresholds_singular_values():
    X = np.random.default_rng(0).standard_normal((5, 3))
    shrunk = np.linalg.svdvals(prox.Nuclear(2).prox(X, 0.5))
    assert np.allclose(shrunk, np.maximum(np.linalg.svdvals(X) - 1, 0))
