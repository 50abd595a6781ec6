"""Outer approximation with a caller's master: minima, fixed points and equilibria."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.lenses import lens, separator

import talweg as tw
from talweg.problems import DISC

KELLEY = separator(DISC, "subgradient")


def minimiser(problem):
    return lambda cuts: tw.minimize_under_cuts(problem.fun, problem.X, cuts, jac=problem.jac)


def interval(cuts):
    """The ends of the part of [−3, 3] that planes of one variable leave."""
    planes = [cut.halfspace for cut in cuts]
    low = max([-3, *(-b for a, b in planes if a[0] < 0)])
    return low, min([3, *(b for a, b in planes if a[0] > 0)])


@pytest.mark.parametrize("drop", [None, "small_violation", "ageing"])
def test_a_minimum(drop):
    run = tw.outer_approximation(minimiser(DISC), KELLEY, fun=DISC.fun, drop=drop)
    assert run.success and abs(run.fun + 5) <= 1e-5
    assert_allclose(run.history.fun[:2], [-14, -8.75])
    assert (len(run.history["cuts"][-1]) < run.nit) == (drop is not None)


@pytest.mark.parametrize("drop", [None, "small_violation", "ageing"])
def test_a_nash_equilibrium(drop):
    def master(first, second):
        x = y = 0.0
        for _ in range(40):
            x = np.clip(1 + y / 2, *interval(first))
            y = np.clip(1 + x / 2, *interval(second))
        return x, y

    run = tw.outer_approximation(master, [KELLEY, KELLEY], drop=drop)
    assert run.success
    assert_allclose([run.history.x[0], run.x], [[2, 2], [1, 1]], rtol=1e-6)


def test_a_saddle_point():
    """L = (x − 2)² + xy − y² on [−1, 1] × [−¼, ¼]: the reply to x is x/2, clipped."""

    def master(of_x, of_y):
        def reply(x):
            return np.clip(x / 2, *interval(of_y))

        def worst(x):
            return (x - 2) ** 2 + x * reply(x) - reply(x) ** 2

        x = tw.minimize_under_cuts(worst, (-3, 3), of_x)
        return x, reply(x)

    narrow = tw.make_separator(lambda y: 16 * y**2 - 1, "subgradient")
    run = tw.outer_approximation(master, (KELLEY, narrow))
    assert run.success
    assert_allclose([run.history.x[0], run.x], [[1.6, 0.8], [1, 0.25]], rtol=1e-5)


def test_a_fixed_point():
    """T has the fixed points 0 and ±2 and sends C into C; the master prefers the largest."""

    def master(cuts):
        low, high = interval(cuts)
        return max(x for x in np.roots([1 / 4, 0, -1, 0]) if low <= x <= high)  # T(x) = x³/4

    run = tw.outer_approximation(master, KELLEY)
    assert run.success
    assert_allclose(run.history.x.ravel(), [2, 0])


def test_a_pareto_point_with_changing_weights():
    """Both targets project on the disc at (1, 0), and the master may favour either."""

    def master(cuts):
        target = np.array([1.5 + len(cuts) % 2 / 2, 0])
        return tw.minimize_under_cuts(lambda x: np.sum((x - target) ** 2), DISC.X, cuts)

    run = tw.outer_approximation(master, KELLEY)
    assert run.success
    assert_allclose(run.x, [1, 0], atol=1e-6)


def test_an_exchange_equilibrium():
    """Two traders share the goods (1, 1) with budgets ½; trader i wants good i, and C_i caps it.

    By symmetry the prices are (½, ½): each buys what the cuts allow, and the other good with the
    rest.
    """

    def basket(cuts, good):
        budget = tw.Polyhedron.simplex(2)
        return tw.minimize_under_cuts(lambda x: -x[good], budget, cuts)

    caps = [tw.make_separator(lambda x, i=i: x[i] ** 2 - 9 / 16, "subgradient") for i in (0, 1)]
    run = tw.outer_approximation(lambda one, two: (basket(one, 0), basket(two, 1)), caps)
    assert run.success
    assert_allclose(run.x, [0.75, 0.25, 0.25, 0.75], rtol=1e-5)


def test_a_global_master_solves_a_problem_that_is_not_convex():
    grid = np.linspace(-2, 2, 401)
    run = tw.outer_approximation(
        lambda cuts: min((x for x in grid if all(c(x) <= 0 for c in cuts)), key=abs),
        lambda x: [0.99 - x[0] ** 2, 0.24 - (x[0] + 1) ** 2],
    )
    assert run.success
    assert_allclose(run.x, [1])


@pytest.mark.parametrize("seed", range(3))
def test_cuts_leave_only_as_the_ageing_rule_allows(seed):
    problem = lens(seed)

    def age(k):
        return 50 * (1 - 0.8**k)

    run = tw.outer_approximation(
        minimiser(problem), separator(problem, "subgradient"), drop="ageing", schedule=age
    )
    assert run.success and abs(problem.fun(run.x)) <= 1e-5
    cuts = run.history["cuts"]
    for k, x in enumerate(run.history.x[:-1]):
        kept = {cut.iteration for cut in cuts[k + 1]}
        for cut in cuts[k]:
            old = age(k) - age(cut.iteration) >= cut.violation
            assert (old and cut(x) < 0) if cut.iteration not in kept else not old or cut(x) > -1e-8
    assert len(cuts[-1]) < run.nit


def test_small_violations_follow_the_callers_thresholds():
    def sizes(scale):
        run = tw.outer_approximation(
            minimiser(DISC), KELLEY, drop="small_violation", schedule=lambda k: scale / (k + 1)
        )
        assert run.success and abs(DISC.fun(run.x) + 5) <= 1e-5
        return [len(cuts) for cuts in run.history["cuts"]]

    assert sizes(1e-12)[:10] == list(range(10)) and max(sizes(100)) == 3


@pytest.mark.parametrize(
    ("master", "ineq", "status"),
    [
        (minimiser(DISC), lambda x: x @ x + 1, "INFEASIBLE"),
        (lambda cuts: None if cuts else [2, 2], KELLEY, "INFEASIBLE"),
        (lambda cuts: tw.minimize_under_cuts(np.sum, (None, 0), cuts), KELLEY, "UNBOUNDED_MASTER"),
        (lambda cuts: [2, 2], KELLEY, "STEP_STALLED"),
        (lambda cuts: [np.nan, 2], KELLEY, "NON_FINITE"),
    ],
)
def test_failures_have_a_status(master, ineq, status):
    assert tw.outer_approximation(master, ineq).status.name == status


@pytest.mark.parametrize(
    ("name", "master", "ineq", "options"),
    [
        ("master", 1, KELLEY, {}),
        ("master", lambda a, b: 1.0, [KELLEY, KELLEY], {}),
        ("master", lambda cuts: [], KELLEY, {}),
        ("master", lambda cuts: [2] * (1 + len(cuts)), KELLEY, {}),
        ("ineq", minimiser(DISC), [], {}),
        ("drop", minimiser(DISC), KELLEY, {"drop": "always"}),
        ("schedule", minimiser(DISC), KELLEY, {"schedule": np.sqrt}),
        ("schedule", minimiser(DISC), KELLEY, {"drop": "ageing", "schedule": lambda k: np.nan}),
        ("cuts", lambda cuts: tw.minimize_under_cuts(np.sum, (0, 1), [np.sum]), KELLEY, {}),
    ],
)
def test_bad_input_is_named(name, master, ineq, options):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        tw.outer_approximation(master, ineq, **options)
