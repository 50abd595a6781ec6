import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import talweg as tw


def test_a_fixed_step_is_the_linear_recurrence(quadratic):
    result = tw.gradient_descent(**quadratic.problem, step=0.01, max_iter=20)
    error = np.linalg.matrix_power(np.eye(6) - 0.01 * quadratic.A, 20) @ quadratic.solution
    assert_allclose(result.x, quadratic.solution - error)
    assert_array_equal(result.history["step"], [np.nan] + 20 * [0.01])


def test_too_long_a_fixed_step_diverges_and_returns_its_best_point():
    result = tw.gradient_descent(lambda x: x**2, 1, jac=lambda x: 2 * x, step=2)
    assert (result.status, result.x[0]) == (tw.Status.NON_FINITE, 1)
    assert "divergent" in result.message


def test_exact_steps_obey_kantorovich(quadratic):
    result = tw.gradient_descent(**quadratic.problem, step="exact", max_iter=40)
    g = (result.history.x @ quadratic.A - quadratic.b)[:-1]
    assert_allclose(result.history["step"][1:], (g * g).sum(1) / (g @ quadratic.A * g).sum(1))
    gaps = quadratic.gaps(result)
    assert (gaps[1:] <= (49 / 51) ** 2 * gaps[:-1]).all()


@pytest.mark.parametrize("lipschitz", [50, None])
def test_nesterov_converges_as_one_over_k_squared(quadratic, lipschitz):
    result = tw.nesterov(**quadratic.problem, lipschitz=lipschitz, max_iter=200)
    steps, k = result.history["step"][1:], np.arange(1, 201)
    assert steps.min() >= 1 / (2 * quadratic.L)
    assert (np.diff(steps) <= 0).all()
    bound = 2 * np.sum(quadratic.solution**2) / (steps * (k + 1) ** 2)
    assert (quadratic.gaps(result)[1:] <= bound).all()


def test_nesterov_records_x_and_extrapolates_from_the_third_step():
    result = tw.nesterov(lambda x: x**2 / 2, 1, jac=lambda x: x, lipschitz=2, max_iter=3)
    t1 = (1 + 5**0.5) / 2
    beta = (t1 - 1) / ((1 + (1 + 4 * t1**2) ** 0.5) / 2)
    assert_allclose(result.history.x[:, 0], [1, 1 / 2, 1 / 4, (1 - beta) / 8])
    assert_allclose(result.history["momentum"][1:], [0, 0, beta])


def test_strong_convexity_gives_a_linear_rate(quadratic):
    result = tw.nesterov(**quadratic.problem, lipschitz=50, strong_convexity=1)
    gaps, q = quadratic.gaps(result), 50**-0.5
    assert result.success
    assert_allclose(result.history["momentum"][2:], (1 - q) / (1 + q))
    assert (gaps <= 2 * gaps[0] * (1 - q) ** np.arange(gaps.size)).all()


def test_coordinate_descent_minimises_along_one_axis_at_a_time(quadratic):
    result = tw.coordinate_descent(**quadratic.problem, lipschitz=np.diag(quadratic.A))
    x, i = result.history.x, result.history["coordinate"][1:].astype(int)
    chosen = np.eye(6, dtype=bool)[i]
    assert_allclose(result.x, quadratic.solution, atol=1e-7)
    assert not np.diff(x, axis=0)[~chosen].any()
    assert_allclose((x[1:] @ quadratic.A - quadratic.b)[chosen], 0, atol=1e-12)


def test_partial_derivatives_suffice(quadratic):
    options = {"lipschitz": 50, "theta": 1.5, "seed": 3, "max_iter": 20}
    result = tw.coordinate_descent(
        **quadratic.problem | {"jac": None},
        partial=lambda x, i: quadratic.A[i] @ x - quadratic.b[i],
        **options,
    )
    reference = tw.coordinate_descent(**quadratic.problem, **options)
    assert_allclose(result.history.x, reference.history.x)
    assert_allclose(result.history["step"][1:], 1.5 / 50)
    assert result.optimality == pytest.approx(reference.optimality)
    assert_array_equal(np.flatnonzero(np.isfinite(result.history.optimality)), [0, 6, 12, 18])


def test_coordinates_follow_their_law_and_the_seed():
    def draws(seed):
        options = {"lipschitz": 1e4, "probabilities": [0.1, 0.9], "max_iter": 1500, "seed": seed}
        result = tw.coordinate_descent(lambda x: x @ x, [1, 1], jac=lambda x: 2 * x, **options)
        return result.history["coordinate"][1:]

    assert draws(0).mean() == pytest.approx(0.9, abs=0.03)
    assert (draws(0) != draws(1)).any()
