import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import talweg as tw
from talweg.problems import circus_tent

#: The distance from (1, 2.5) to a pentagon. The bounds on x₀ and x₁ are numbers 3 and 4.
PENTAGON = {
    "G": 2 * np.eye(2),
    "d": [-2, -5],
    "A_ub": [[-1, 2], [1, 2], [1, -2]],
    "b_ub": [2, 6, 2],
    "bounds": (0, None),
}


def test_the_history_is_that_of_the_calculation_by_hand():
    result = tw.active_set(**PENTAGON, x0=[2, 0])
    history = result.history
    assert [W.tolist() for W in history["working_set"]] == [[2, 4], [4], [4], [], [0], [0]]
    assert np.allclose(history.x, [[2, 0], [2, 0], [1, 0], [1, 0], [1, 1.5], [1.4, 1.7]])
    assert np.allclose(history["step"][1:], [0, 1, 0, 0.6, 1])
    first = history["multipliers"][0]
    assert np.allclose([first.ineq[2], first.lower[1]], [-2, -1])
    assert result.success and np.allclose(result.multipliers.ineq, [0.8, 0, 0])


@pytest.mark.parametrize(("given", "kept"), [([], []), ([4], [4]), ([0, 2, 5], [2])])
def test_the_first_working_set_is_the_active_part_of_the_one_given(given, kept):
    result = tw.active_set(**PENTAGON, x0=[2, 0], working_set=given)
    assert result.history["working_set"][0].tolist() == kept
    assert np.allclose(result.x, [1.4, 1.7])


def test_the_right_working_set_needs_no_iteration():
    result = tw.active_set(**PENTAGON | {"d": [-2.1, -5]}, working_set=[0])
    assert result.success and result.nit == 0


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6))
def test_any_start_leads_down_through_feasible_points_to_the_same_answer(seed):
    rng = np.random.default_rng(seed)
    root, A = rng.normal(size=(5, 5)), rng.integers(-2, 3, (12, 5))
    b = A @ rng.integers(-1, 2, 5) + rng.integers(0, 2, 12)
    problem = {"G": root @ root.T + 0.1 * np.eye(5), "d": rng.normal(size=5), "A_ub": A, "b_ub": b}
    x0 = 10 * rng.normal(size=5) if seed % 2 else None
    cold = tw.active_set(**problem)
    warm = tw.active_set(**problem, x0=x0, working_set=rng.integers(0, 22, 7))
    assert cold.success and warm.success and np.allclose(warm.x, cold.x)
    assert (warm.history.x @ A.T <= b + 1e-9).all() and (np.diff(warm.history.fun) <= 1e-9).all()


def test_a_vertex_with_many_more_constraints_than_variables():
    rng = np.random.default_rng(0)
    A = rng.integers(-1, 2, (120, 15))
    result = tw.active_set(np.eye(15), -A[:40].sum(axis=0), A_ub=A, b_ub=np.zeros(120))
    assert result.success and np.allclose(result.x, 0)


def test_a_long_stall_at_one_vertex_comes_to_an_end():
    rng = np.random.default_rng(0)
    A = np.column_stack([np.ones(400), rng.integers(-1, 2, (400, 60))[:, 1:]])
    d, A = -A[-20:].sum(axis=0), A * 10 ** rng.uniform(-4, 4, (400, 1))
    result = tw.active_set(np.eye(60), d, A_ub=A, b_ub=np.zeros(400), x0=np.zeros(60))
    assert result.success and np.allclose(result.x, 0) and result.nit < 30


def crowded_vertex(rng, n, m):
    """Rows and a point to make them all active at; the first column leaves the cone an interior."""
    return np.column_stack([np.ones(m), rng.integers(-1, 2, (m, n - 1))]), rng.normal(size=n)


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_a_crowded_vertex_that_is_not_optimal_is_left_at_once(noise):
    rng = np.random.default_rng(0)
    A, vertex = crowded_vertex(rng, 40, 300)
    pull = 5 * rng.normal(size=40) + A[-15:].sum(axis=0)
    projection = pull - A.T @ nnls(A.T, pull)[0]
    b = A @ vertex + noise * rng.random(300)
    result = tw.active_set(np.eye(40), -vertex - pull, A_ub=A, b_ub=b, x0=vertex)
    assert np.linalg.norm(projection) > 1
    assert result.success and np.allclose(result.x, vertex + projection) and result.nit < 30


@pytest.mark.parametrize("seed", range(10))
def test_a_stall_ends_among_equalities_and_dependent_or_badly_scaled_rows(seed):
    rng = np.random.default_rng(seed)
    A, vertex = crowded_vertex(rng, 30, 200)
    E, root = rng.integers(-2, 3, (4, 30)) * (np.arange(30) > 0), rng.normal(size=(30, 30))
    A = np.vstack([A, A[:20], E[:2], -E[:2], np.zeros(30)])
    G = root @ root.T + 1e-3 * np.eye(30)
    d = -G @ vertex - A[190:200].sum(axis=0) + rng.normal(size=4) @ E
    A *= 10 ** rng.uniform(-4, 4, (len(A), 1))
    result = tw.active_set(G, d, A_ub=A, b_ub=A @ vertex, A_eq=E, b_eq=E @ vertex, x0=vertex)
    assert result.success and np.allclose(result.x, vertex) and result.nit < 30


def test_the_descent_goes_on_after_a_stall():
    rng = np.random.default_rng(1)
    A, _ = crowded_vertex(rng, 30, 200)
    d = -5 * rng.normal(size=30) - A[-10:].sum(axis=0)
    problem = {"G": np.eye(30), "d": d, "A_ub": A, "b_ub": np.zeros(200), "bounds": (-1, 1)}
    result = tw.active_set(**problem, x0=np.zeros(30))
    history = result.history
    assert result.success and np.isclose(result.fun, tw.interior_point(**problem).fun)
    assert result.fun < -1 and np.count_nonzero(history.fun > -1e-9) < 30
    assert (history.x @ A.T <= 1e-9).all() and (np.diff(history.fun) <= 1e-9).all()


def test_a_tiny_step_is_taken_in_full():
    """Near its solution, SQP asks for steps far below the tolerance."""
    result = tw.active_set(np.eye(2), [1, 1], A_ub=[[-1, -1]], b_ub=[-2e-11], x0=[0, 0])
    assert result.success and np.allclose(result.x, 1e-11, rtol=1e-3, atol=0)


def test_the_circus_tent():
    tent, lowered = circus_tent(), circus_tent(centre=0.49)
    result = tw.active_set(tent.H, tent.c, bounds=tent.bounds)
    assert result.success and round(result.fun, 5) == 0.44422
    assert np.array_equal(result.info["working_set"], np.flatnonzero(tent.lower))
    assert len(result.info["working_set"]) == 20
    assert np.allclose(tent.grid(result.multipliers.lower)[14:16, 14:16], 0.16629, atol=5e-6)
    assert round(tw.active_set(tent.H, tent.c, bounds=lowered.bounds).fun, 5) == 0.43767


def test_a_tent_raised_from_the_ground_agrees_with_the_interior_point_method():
    tent = circus_tent(size=13)
    raised = tw.active_set(tent.H, tent.c, bounds=tent.bounds, x0=tent.lower)
    inside = tw.interior_point(tent.H, tent.c, bounds=tent.bounds)
    assert raised.nit > 100 and np.allclose(raised.x, inside.x, atol=1e-6)


@pytest.mark.parametrize("option", [{"size": 7}, {"size": 1000}, {"centre": np.nan}, {"sides": -1}])
def test_a_bad_tent_is_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        circus_tent(**option)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"G": np.ones((2, 2))}, "singular: use interior_point"),
        ({"G": [[1, 1], [0, 1]]}, "G must be symmetric"),
        ({"x0": [1]}, "x0"),
        *(({"working_set": W}, "working_set") for W in ([7], [-1], [0.5], [True], [[0]])),
    ],
)
def test_bad_input_is_named(option, message):
    with pytest.raises(ValueError, match=message):
        tw.active_set(**PENTAGON | option)
