import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess

import talweg as tw
from talweg import Status

pytestmark = pytest.mark.filterwarnings("error")

both = pytest.mark.parametrize("solve", [tw.cauchy_step, tw.truncated_cg])
ROSENBROCK = {"fun": rosen, "x0": [-1.2, 1], "jac": rosen_der, "hess": rosen_hess}


@both
@pytest.mark.parametrize(
    ("g", "curvature", "radius", "step"),
    [
        ([0, 0], 1, 1, [0, 0]),
        ([0, 0], -1, 1, [0, 0]),
        ([3, 4], 2, 10, [-1.5, -2]),
        ([3, 4], 2, 2.5, [-1.5, -2]),
        ([3, 4], 2, 1, [-0.6, -0.8]),
        ([3, 4], 0, 10, [-6, -8]),
        ([3, 4], -1, 10, [-6, -8]),
        ([3e200, 4e200], 1e200, 1, [-0.6, -0.8]),
        ([3e-200, 4e-200], 1e-200, 10, [-3, -4]),
    ],
)
def test_steps_in_closed_form(solve, g, curvature, radius, step):
    assert_allclose(solve(g, curvature * np.eye(2), radius), step)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**6), st.integers(1, 8), st.floats(-3, 3), st.floats(0, 5))
def test_each_inner_step_improves_on_cauchys(seed, n, exponent, shift):
    rng = np.random.default_rng(seed)
    g, B, radius = rng.normal(size=n), rng.normal(size=(n, n)), 10**exponent
    H = B + B.T + shift * np.eye(n)
    path = np.array([tw.truncated_cg(g, H, radius, max_iter=j) for j in range(1, n + 2)])
    model, slope = path @ g + (path @ H * path).sum(1) / 2, np.linalg.norm(g)
    assert_allclose(path[0], tw.cauchy_step(g, H, radius))
    assert (np.linalg.norm(path, axis=1) <= radius * (1 + 1e-12)).all()
    assert (np.diff(model) <= 1e-12 * abs(model[0])).all()
    assert -model[0] >= slope * min(radius, slope / np.linalg.norm(H, 2)) / 2 * (1 - 1e-12)


def test_a_wide_ball_gives_newtons_step(quadratic):
    assert_allclose(tw.truncated_cg(-quadratic.b, quadratic.A, 1e3), quadratic.solution)


def test_negative_curvature_ends_at_the_better_crossing():
    g, H = np.array([1.0, 1.0]), np.diag([3.0, -1.0])
    s, d = np.array([-1.0, -1.0]), np.array([-2.0, -6.0])
    ends = [s + sigma * d for sigma in np.roots([d @ d, 2 * s @ d, s @ s - 25])]
    assert_allclose(tw.truncated_cg(g, H, 5), min(ends, key=lambda e: g @ e + e @ H @ e / 2))


@both
@pytest.mark.parametrize("bad", [{"g": [np.nan, 1]}, {"H": np.eye(3)}, {"radius": 0}])
def test_a_bad_model_is_named(solve, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        solve(**{"g": [1, 1], "H": np.eye(2), "radius": 1} | bad)


def test_the_radius_follows_the_ratio():
    options = {"radius": 2, "max_radius": 3, "gamma1": 0.3, "gamma2": 4, "eta1": 0.1, "eta2": 0.8}
    result = tw.trust_region(**ROSENBROCK, **options)
    history = result.history
    x, s, rho, radius = (
        history.x,
        history["trial_step"][1:],
        history["ratio"][1:],
        history["radius"],
    )
    factor = np.select([rho >= 0.8, rho >= 0.1], [4, 1], 0.3)
    assert result.success
    assert set(factor) == {4, 1, 0.3}
    assert_allclose(radius[1:], np.minimum(factor * radius[:-1], 3))
    assert_array_equal(history["accepted"][1:], rho >= 0.1)
    assert_array_equal(x[1:], x[:-1] + (rho >= 0.1)[:, None] * s)
    predicted = rosen_der(x[0]) @ s[0] + s[0] @ rosen_hess(x[0]) @ s[0] / 2
    assert rho[0] == pytest.approx((rosen(x[0] + s[0]) - rosen(x[0])) / predicted)


def test_no_default_cap_keeps_a_distant_minimum_away():
    result = tw.trust_region(lambda x: (x - 1e12) ** 2, 0, jac=lambda x: 2 * (x - 1e12))
    assert result.success
    assert result.nit < 50


def test_a_rejected_step_is_no_stagnation():
    result = tw.trust_region(**ROSENBROCK, stall=0.01)
    assert result.success
    assert not result.history["accepted"].all()
    assert tw.trust_region(**ROSENBROCK, stall=0.01, radius=1e-12).status is Status.STEP_STALLED


def test_a_subproblem_solver_of_ones_own():
    own = tw.trust_region(**ROSENBROCK, subproblem=tw.cauchy_step, max_iter=30)
    named = tw.trust_region(**ROSENBROCK, subproblem="cauchy", max_iter=30)
    assert_array_equal(own.history.x, named.history.x)


def test_a_start_on_a_saddle_is_no_success():
    assert tw.trust_region(lambda x: x[0] * x[1], [0, 0]).status is Status.NOT_A_MINIMUM
