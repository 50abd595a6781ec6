import numpy as np
import pytest

import talweg as tw
from talweg.constrained.interior_point import _while_improving

A, b = np.array([[0, 10], [2, 1], [-1, 0], [0, -1]]), np.array([10, 2, 0, 0])
TRAPEZIUM = {"G": None, "d": [-100, -200], "A_ub": A, "b_ub": b}


def test_from_inside_the_iterates_stay_inside_and_mu_is_the_mean_product():
    result = tw.interior_point(**TRAPEZIUM, x0=[0.1, 0.1])
    history = result.history
    slacks = b - history.x @ A.T
    products = slacks * [lam.ineq for lam in history["multipliers"]]
    assert history.x[0].tolist() == [0.1, 0.1] and (slacks > 0).all()
    assert np.allclose(history["mu"], products.mean(axis=1), rtol=1e-4)
    assert result.success and np.allclose(result.x, [0.5, 1])


def test_a_fixed_sigma_follows_the_central_path_at_that_rate():
    result = tw.interior_point(**TRAPEZIUM, sigma=0.5)
    mu = result.history["mu"]
    assert result.success and np.allclose(mu[-10:] / mu[-11:-1], 0.5)
    assert np.allclose((b - A @ result.x) * result.multipliers.ineq / mu[-1], 1, rtol=1e-3)
    assert tw.interior_point(**TRAPEZIUM).nit < result.nit / 2


def test_on_an_optimal_edge_the_answer_is_its_middle():
    result = tw.interior_point(None, [0, 1], bounds=(0, 1), sigma=0.5)
    assert np.allclose(result.x, [0.5, 0], atol=1e-6)


def test_variables_are_free_by_default():
    assert tw.interior_point(None, [1]).status is tw.Status.UNBOUNDED
    assert np.allclose(tw.interior_point(2, 4).x, -2)


def test_a_small_curvature_is_not_unboundedness():
    result = tw.interior_point(np.diag([1, 1e-12]), [0, -1], bounds=(0, None))
    assert result.success and np.isclose(result.x[1], 1e12)


def test_a_residual_that_rounds_to_zero_along_a_ray_is_not_success():
    G, bounds = [[4, -4, 2], [-4, 5, -3], [2, -3, 2]], [(None, None), (100, None), (-300, None)]
    result = tw.interior_point(G, [-1, 0, 0], A_ub=[[0, 0, 0]], b_ub=[0], bounds=bounds)
    assert result.status is tw.Status.UNBOUNDED and np.allclose(result.info["ray"], [0.5, 1, 1])


@pytest.mark.parametrize("option", [{"sigma": 0}, {"sigma": 1}, {"x0": [1]}, {"G": np.eye(3)}])
def test_bad_input_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        tw.interior_point(**TRAPEZIUM | option)


@pytest.mark.parametrize("rows", [{}, {"A_ub": [[1, -1]], "b_ub": [5]}])
def test_a_curvature_that_is_negative_by_rounding_is_accepted(rows):
    result = tw.interior_point(np.diag([1, -2e-16]), [-1, 1], bounds=(0, 10), **rows)
    assert result.success and np.allclose(result.x, [1, 0], atol=1e-6)


@pytest.mark.parametrize(("rate", "examined"), [(0.5, False), (1, True)])
def test_the_simplex_method_is_not_called_while_mu_falls(rate, examined):
    calls = []
    states = (tw.Iterate(np.zeros(1), 0.0, 1.0, {"mu": rate**k}) for k in range(100))
    watched = _while_improving(states, lambda: calls.append(1))
    for _ in range(40):
        next(watched)
    assert bool(calls) == examined
