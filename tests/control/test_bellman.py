"""Dynamic programming on a grid, against exact value functions."""

import numpy as np
import pytest

import talweg as tw
from talweg.problems import (
    LinearQuadratic,
    double_integrator,
    investment,
    pendulum,
    scalar_regulator,
)

CONTROLS = np.linspace(-2, 2, 41)


@pytest.mark.parametrize(
    ("problem", "sizes"),
    [
        (scalar_regulator(drift=0.5), (40, 80, 160)),
        (LinearQuadratic([[0, 1], [-1, -0.3]], [0, 1], np.eye(2), 1, [0.5, 0], 1), (30, 60, 120)),
    ],
    ids=["one state", "two states"],
)
def test_value_function_converges_at_order_one(problem, sizes):
    errors = []
    for N in sizes:
        grid = {"points": N + 1, "intervals": N // 2, "controls": np.linspace(-2, 2, N // 2 + 1)}
        V = tw.dynamic_programming(problem, [(-2, 2)] * problem.n, **grid).value_function
        x = np.stack(np.meshgrid(*V.axes, indexing="ij"), axis=-1)
        exact = np.einsum("...i,ij,...j", x, problem.riccati(), x) / 2
        errors.append(np.abs(V.values[0] - exact)[np.abs(x).max(axis=-1) <= 0.81].max())
    assert -np.diff(np.log2(errors)) == pytest.approx([1, 1], abs=0.2)


def test_value_and_feedback_between_the_nodes():
    result = tw.dynamic_programming(scalar_regulator(), (-2, 2), controls=CONTROLS)
    assert result.success and 0 < result.fun - np.tanh(2) / 2 < 2e-3
    V, x, t = result.value_function, 0.777, 0.61
    assert V(x, t) == pytest.approx(np.tanh(2 - t) * x**2 / 2, abs=2e-3)
    assert V.feedback(x, t) == pytest.approx([-np.tanh(2 - t) * x], abs=0.1)
    assert V(x, 2) == 0
    for point, words in (((3, 0), "outside"), ((0, 3), "t must"), (([0, 0], 0), "x must")):
        with pytest.raises(ValueError, match=words):
            V(*point)


@pytest.mark.parametrize(
    ("problem", "box", "switch"),
    [(investment(2.5), (0, 6), 1.5), (double_integrator(), [(-0.5, 2), (-0.5, 1.5)], 1)],
)
def test_bang_bang_switching_time(problem, box, switch):
    result = tw.dynamic_programming(problem, box, controls=2)
    path = result.trajectory
    assert result.success
    assert path.t[np.argmin(path.control)] == pytest.approx(switch, abs=path.t[1])
    assert np.count_nonzero(np.diff(result.x[:, 0])) == 1


def test_final_constraint_and_shooting_from_the_grid():
    problem = pendulum(max_torque=3)
    grid = tw.dynamic_programming(problem, [(-1.5, 4), (-2, 3)])
    shot = tw.shooting(problem, grid.trajectory, segments=4)
    assert grid.success and shot.success
    assert grid.fun == pytest.approx(shot.fun, rel=0.03)
    assert grid.trajectory.state[-1] == pytest.approx([np.pi, 0], abs=0.04)


def test_time_dependent_problem():
    problem = tw.ControlProblem(
        lambda x, u, t: u + np.cos(t),
        0,
        3,
        running_cost=lambda x, u, t: (x - np.interp(t, [0, 1, 3], [0, 2, 0])) ** 2 + u**2 / 10,
        bounds=(-1, 1),
    )
    result = tw.dynamic_programming(problem, (-2, 3))
    assert result.success and result.fun == pytest.approx(
        tw.adjoint_gradient(problem).fun, rel=0.02
    )


@pytest.mark.parametrize("constant", [0, 1e6])
def test_a_coarse_grid_is_no_success(constant):
    problem = tw.ControlProblem(
        lambda x, u, t: u, 1, 2, running_cost=lambda x, u, t: x**2 + u**2 + constant
    )
    result = tw.dynamic_programming(problem, (-2, 2), points=5, controls=CONTROLS)
    assert result.status is tw.Status.VALUE_STALLED


def test_a_small_box_or_a_short_list_is_no_success():
    assert "box" in tw.dynamic_programming(investment(), (0, 2)).message
    result = tw.dynamic_programming(scalar_regulator(), (-2, 2), controls=CONTROLS / 4)
    assert not result.success and "controls" in result.message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"problem": LinearQuadratic(np.eye(3), [1, 1, 1], np.eye(3), 1, [0] * 3, 1)}, "1 or 2"),
        ({"problem": scalar_regulator()}, "controls must list"),
        ({"box": (2, 3)}, "contain x0"),
        ({"box": (3, 0)}, "box"),
        ({"box": [(0, 3), (0, 3)]}, "box"),
        ({"points": 1}, "points"),
        ({"points": 10**7}, "too large"),
        ({"controls": [0, 2]}, "controls"),
        ({"controls": []}, "controls"),
        ({"penalty": 0}, "penalty"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        tw.dynamic_programming(**{"problem": investment(), "box": (0, 3), **change})
