"""Random convex programs on an intersection of balls, built backwards from their KKT conditions."""

import numpy as np

import talweg as tw
from talweg.problems.cuts import CutProblem


def lens(seed, n=3):
    """A strongly convex quadratic, with eigenvalues in [1, 3]; two of four balls are active."""
    rng = np.random.default_rng(seed)
    x_star, inward = rng.uniform(-1, 1, n), np.linalg.qr(rng.normal(size=(n, n)))[0][0]
    spokes = rng.normal(size=(4, n))
    spokes += np.outer(rng.uniform(1, 2, 4) - spokes @ inward, inward)
    centres, multipliers = x_star + spokes, np.append(rng.uniform(0.3, 1, 2), [0, 0])
    squares = np.sum(spokes**2, axis=1) + [0, 0, 0.5, 1]
    U = np.linalg.qr(rng.normal(size=(n, n)))[0]
    Q, slope = U * rng.uniform(1, 3, n) @ U.T, 2 * multipliers @ spokes
    return CutProblem(
        fun=lambda x: slope @ (x - x_star) + (x - x_star) @ Q @ (x - x_star) / 2,
        jac=lambda x: slope + Q @ (x - x_star),
        X=tw.Polyhedron(n, bounds=(-4, 4)),
        x_star=x_star,
        value=0.0,
        ineq=tw.Family(
            lambda x: np.sum((x - centres) ** 2, axis=1) - squares, jac=lambda x: 2 * (x - centres)
        ),
        interior=x_star + inward,
        multipliers=multipliers,
    )


def separator(problem, rule):
    interior = problem.interior if rule == "boundary" else None
    return tw.make_separator(problem.ineq, rule, interior=interior)


def solved(solver, problem, rule="most_violated", **options):
    """A run, once checked against the known answer. On a curved set, x is good to √tolerance."""
    run = solver(problem.fun, problem.X, separator(problem, rule), jac=problem.jac, **options)
    assert run.success, run
    assert abs(run.fun - problem.value) <= 1e-5
    assert np.max(problem.ineq.fun(run.x)) <= 1e-6
    np.testing.assert_allclose(run.x, problem.x_star, atol=2e-3)
    return run


def assert_bounds_rise(run, value):
    lower = run.history["lower"]
    assert np.all(np.diff(lower) >= -1e-8) and np.all(lower <= value + 1e-8)
