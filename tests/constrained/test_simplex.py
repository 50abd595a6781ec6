import numpy as np
import pytest

import talweg as tw

TEXTBOOK = {"rule": "dantzig", "safeguards": False, "scale": False}
BEALE_COST = [-0.75, 150, -0.02, 6]
BEALE = {"A_ub": [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]], "b_ub": [0, 0, 1]}


def test_the_walk_shows_its_vertices_and_multipliers():
    result = tw.simplex([-1, -2], A_ub=[[0, 1], [2, 1]], b_ub=[1, 2], **TEXTBOOK)
    history = result.history
    assert history.x.tolist() == [[0, 0], [0, 1], [0.5, 1]]
    assert history["basis"].tolist() == [[2, 3], [1, 3], [0, 1]]
    assert history["reduced_costs"].tolist() == [[-1, -2, 0, 0], [-1, 0, 2, 0], [0, 0, 1.5, 0.5]]
    assert [lam.lower.tolist() for lam in history["multipliers"]] == [[-1, -2], [-1, 0], [0, 0]]
    assert result.multipliers.ineq.tolist() == [1.5, 0.5]


def test_phase_two_starts_at_the_first_feasible_vertex():
    A, b = np.array([[-100, -100], [1, 0], [0, 0.01]]), np.array([-100, 3, 0.02])
    result = tw.simplex([-1, -1], A_ub=A, b_ub=b)
    phase, feasible = result.history["phase"], (result.history.x @ A.T <= b + 1e-12).all(axis=1)
    assert phase[0] == 1 and np.array_equal(phase == 2, feasible)
    assert (np.diff(result.history.fun[feasible]) <= 0).all() and np.allclose(result.x, [3, 2])


def test_reduced_costs_are_in_the_callers_units():
    c, A = np.array([-1e3, -2e-3]), np.array([[0, 1e-2], [2e6, 1]])
    result = tw.simplex(c, A_ub=A, b_ub=[1, 200])
    lam = result.multipliers.ineq
    assert lam.min() > 0 and np.allclose(result.info["reduced_costs"], np.r_[c + lam @ A, lam])


def test_a_variable_can_cross_from_bound_to_bound():
    result = tw.simplex([-1, -1], A_ub=[[1, 1]], b_ub=[9], bounds=(1, 2), **TEXTBOOK)
    assert result.history.x.tolist() == [[1, 1], [2, 1], [2, 2]]
    assert result.history["basis"].tolist() == [[2]] * 3


def test_the_callers_own_slacks_make_the_first_basis():
    result = tw.simplex([-1, -2, 0, 0], A_eq=[[1, 1, 1, 0], [2, 1, 0, 1]], b_eq=[1, 2])
    assert result.history["basis"][0].tolist() == [2, 3] and result.history["phase"][0] == 2


def test_dantzigs_rule_cycles_on_beales_example():
    result = tw.simplex(BEALE_COST, **BEALE, **TEXTBOOK, max_iter=12)
    bases = result.history["basis"]
    assert result.status is tw.Status.MAX_ITER and not result.history.x.any()
    assert np.array_equal(bases[6:], bases[:7]) and len(np.unique(bases, axis=0)) == 6


@pytest.mark.parametrize(
    "options", [{}, TEXTBOOK | {"rule": "bland"}, TEXTBOOK | {"safeguards": True}]
)
def test_beales_example_terminates_at_the_optimum(options):
    result = tw.simplex(BEALE_COST, **BEALE, **options)
    assert result.success and np.allclose(result.x, [0.04, 0, 1, 0])


def test_a_cycle_of_largest_pivots_is_broken():
    """Hall and McKinnon's example, on which preferring large pivots is not enough."""
    A = [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4]]
    options = TEXTBOOK | {"safeguards": True}
    result = tw.simplex([-2.3, -2.15, 13.55, 0.4], A_ub=A, b_ub=[0, 0], bounds=(0, 1), **options)
    assert np.array_equal(result.history["basis"][6], result.history["basis"][0])
    assert result.success and np.allclose(result.x, [0, 1, 0, 1])


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize(("base", "growth"), [(2, 5), (10, 100)])
def test_dantzigs_rule_visits_the_whole_klee_minty_cube(n, base, growth):
    i = np.arange(n, dtype=float)
    cube = {"A_ub": np.tril(2 * base ** (i[:, None] - i), -1) + np.eye(n), "b_ub": growth**i}
    c = -(base ** i[::-1])
    slow, default = tw.simplex(c, **cube, **TEXTBOOK), tw.simplex(c, **cube)
    assert len(np.unique(slow.history.x, axis=0)) == slow.nit + 1 == 2**n
    assert slow.success and slow.fun == default.fun == -cube["b_ub"][-1] and default.nit <= n


@pytest.mark.parametrize("option", [{"rule": "fast"}, {"safeguards": "no"}, {"scale": 2}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        tw.simplex([1], **option)


def test_a_basis_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match="too large"):
        tw.simplex([1], A_ub=np.ones((20_000, 1)), b_ub=np.ones(20_000))
