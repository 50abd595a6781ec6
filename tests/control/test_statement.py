"""Stating a control problem, and the gradient that the adjoint gives."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import talweg as tw
from talweg.problems import LinearQuadratic, scalar_regulator


def dynamics(x, u, t):
    return [x[1] * np.cos(t) + u[0] * x[0], u[1] - 3 * np.sin(x[0]) + x[0] * x[1] / 4]


STATEMENT = {
    "dynamics": dynamics,
    "x0": [1, -1],
    "horizon": 1,
    "running_cost": lambda x, u, t: x[0] ** 2 * u[1] + np.exp(u[0]) + t * x[1],
    "final_cost": lambda x: x[0] * x[1] ** 2,
    "final_constraint": lambda x: x[0] ** 2 - x[1],
    "n_controls": 2,
}
DERIVATIVES = {
    "dynamics_dx": lambda x, u, t: [[u[0], np.cos(t)], [x[1] / 4 - 3 * np.cos(x[0]), x[0] / 4]],
    "dynamics_du": lambda x, u, t: [[x[0], 0], [0, 1]],
    "running_cost_dx": lambda x, u, t: [2 * x[0] * u[1], t],
    "running_cost_du": lambda x, u, t: [np.exp(u[0]), x[0] ** 2],
    "final_cost_dx": lambda x: [x[1] ** 2, 2 * x[0] * x[1]],
    "final_constraint_dx": lambda x: [2 * x[0], -1],
}


@pytest.mark.parametrize("derivatives", [{}, DERIVATIVES], ids=["differences", "given"])
@settings(derandomize=True, deadline=None, max_examples=4)
@given(seed=st.integers(0, 1000))
def test_adjoint_gradient_agrees_with_differences(derivatives, seed):
    problem = tw.ControlProblem(**STATEMENT, **derivatives)
    u = np.random.default_rng(seed).uniform(-1, 1, 10)

    def outcome(u):
        path = tw.simulate(problem, u.reshape(5, 2))
        return [path.cost, *path.miss]

    path = tw.simulate(problem, u.reshape(5, 2))
    adjoint = np.vstack([path.gradient.ravel(), path.miss_jacobian])
    assert adjoint == pytest.approx(tw.approx_jacobian(outcome, u), abs=1e-7)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, u, t: x @ x + u @ u,
        lambda x, u, t: np.sum(x**2) + u[0],
        lambda x, u, t: np.maximum(np.linalg.norm(x) - 30, 0) + u,
        lambda x, u, t: math.sin(x[0]) if t < 0.5 else 1,
        lambda x, u, t: x.mean() * u[0],
        lambda x, u, t: 1,
    ],
)
def test_a_batch_gives_the_values_of_each_point(cost):
    problem = tw.ControlProblem(lambda x, u, t: [x[1], u], [1, 0], 1, running_cost=cost)
    points = 20 * np.random.default_rng(0).standard_normal((4, 6))
    expected = [np.sum(cost(z[:2], z[2:3], z[3])) for z in points.T]
    assert problem.L(points[:2], points[2:3], points[3]) == pytest.approx(expected)
    assert problem.f(points[:2], points[2:3], points[3]) == pytest.approx(points[1:3])


def test_functions_that_alter_their_arguments_do_no_harm():
    def rude(x, u, t):
        x *= 0
        u *= 2
        return u / 2

    x0, u = np.array([1.0]), np.ones(4)
    path = tw.simulate(tw.ControlProblem(rude, x0, 2, final_cost=lambda x: x**2), u)
    assert path.cost == pytest.approx(9) and path.gradient == pytest.approx(np.full((4, 1), 3))
    assert x0 == 1 and (u == 1).all()


def test_riccati_solution_has_its_closed_form():
    t = np.linspace(0, 2, 5)
    assert scalar_regulator().riccati(t)[:, 0, 0] == pytest.approx(np.tanh(2 - t), abs=1e-10)
    assert scalar_regulator().solution(t).state[:, 0] == pytest.approx(np.cosh(2 - t) / np.cosh(2))
    with pytest.raises(ValueError, match="R must"):
        LinearQuadratic(0, 1, 1, 0, 1, 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x0": [1, np.nan]}, "x0"),
        ({"horizon": 0}, "horizon"),
        ({"dynamics": None}, "dynamics"),
        ({"dynamics": lambda x, u, t: x[0]}, "dynamics"),
        ({"running_cost": lambda x, u, t: x}, "running_cost"),
        ({"running_cost": None, "final_cost": None}, "running_cost or final_cost"),
        ({"final_cost": None, "final_cost_dx": lambda x: x}, "final_cost must"),
        ({"bounds": (1, -1)}, "bounds"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"n_controls": 0}, "n_controls"),
        ({"control_law": lambda x, lam, t: 0}, "control_law"),
        ({"dynamics_du": lambda x, u, t: [[x[0], 0], [0, -1]]}, "dynamics_du disagrees"),
        (
            {"dynamics_dx": lambda *point: np.transpose(DERIVATIVES["dynamics_dx"](*point))},
            "dynamics_dx disagrees",
        ),
    ],
)
def test_bad_statement(change, words):
    with pytest.raises(ValueError, match=words):
        tw.ControlProblem(**{**STATEMENT, **change})
