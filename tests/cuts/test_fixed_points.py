import numpy as np
import pytest

import talweg as tw
from talweg import Status, prox


def quarter_turn(x):
    return [-x[1], x[0]]


def squares(rows):
    return np.sum(rows**2, axis=1)


def test_a_rotation_needs_damping():
    assert tw.fixed_point(quarter_turn, [1, 0], max_iter=50).status is Status.MAX_ITER
    run = tw.fixed_point(quarter_turn, [1, 0], damping=0.5)
    assert run.success
    assert squares(run.history.x) == pytest.approx(0.5 ** np.arange(run.nit + 1))
    assert run.nfev == run.nit + 1


def test_disjoint_discs_give_a_cycle():
    run = tw.fixed_point([prox.Ball(1), prox.Ball(1, center=[3, 0])], [0, 3])
    assert run.success
    assert run.info["cycle"] == pytest.approx(np.array([[1, 0], [2, 0]]), abs=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_picard_is_fejer_monotone(seed):
    rng = np.random.default_rng(seed)
    A, y = rng.standard_normal((3, 5)), rng.standard_normal(5)
    run = tw.fixed_point(prox.Quadratic(A.T @ A, -A.T @ A @ y), np.zeros(5))
    x = run.history.x
    assert run.success
    assert (np.diff(squares(x - y)) <= 1e-12 - squares(np.diff(x, axis=0))).all()
    assert run.x == pytest.approx(np.linalg.pinv(A) @ A @ y, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_krasnoselskii_mann_obeys_its_rate(seed):
    rng = np.random.default_rng(seed)
    Q, y = np.linalg.qr(rng.standard_normal((4, 4))).Q, rng.standard_normal(4)
    damping = rng.uniform(0.1, 0.9)
    run = tw.fixed_point(lambda x: y + Q @ (x - y), np.zeros(4), damping=damping, max_iter=300)
    residuals, weight = run.history.optimality, damping * (1 - damping)
    assert (np.diff(squares(run.history.x - y)) <= 1e-12 - weight * residuals[:-1] ** 2).all()
    assert (residuals**2 <= y @ y / (weight * np.arange(1, run.nit + 2))).all()


@pytest.mark.parametrize("seed", range(5))
def test_cyclic_projections_reach_a_common_point(seed):
    rng = np.random.default_rng(seed)
    centres = rng.standard_normal((4, 3))
    radii = np.linalg.norm(centres, axis=1) + 0.05
    balls = [prox.Ball(r, center=c) for c, r in zip(centres, radii, strict=True)]
    run = tw.fixed_point(balls, 10 * rng.standard_normal(3))
    assert run.success
    assert (np.diff(squares(run.history.x)) <= 0).all()
    assert (np.linalg.norm(run.x - centres, axis=1) <= radii + 1e-7).all()


def test_summable_errors_move_the_limit_and_others_prevent_it():
    def halve(x):
        return [x[0], x[1] / 2]

    run = tw.fixed_point(halve, [0, 1], error=lambda k: [2.0**-k, 0])
    assert run.success
    assert run.x == pytest.approx([2, 0], abs=1e-7)
    run = tw.fixed_point(halve, [0, 1], error=lambda k: [0, 1 / (k + 1)], max_iter=1000)
    assert run.status is Status.MAX_ITER
    assert run.fun == pytest.approx(1e-3, rel=0.01)


def test_a_prox_object_stands_for_its_prox():
    assert tw.fixed_point(prox.L1(), 3.5).history.x.ravel().tolist() == [3.5, 2.5, 1.5, 0.5, 0]


def test_failures_return_the_best_point():
    assert tw.fixed_point(lambda x: x + 1, 0, max_iter=50).status is Status.MAX_ITER
    run = tw.fixed_point(lambda x: x**2, 2)
    assert (run.status, run.x) == (Status.NON_FINITE, [2])


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"operator": []}, "operator"),
        ({"operator": [np.cos, 2]}, "operator"),
        ({"operator": np.sum}, "operator"),
        ({"operator": prox.Ball(1, center=[0, 0, 0])}, "x0"),
        ({"x0": [np.inf, 0]}, "x0"),
        ({"damping": 1}, "damping"),
        ({"damping": -0.1}, "damping"),
        ({"error": 0.1}, "error"),
        ({"error": lambda k: [1, 2, 3]}, "error"),
    ],
)
def test_bad_input(arguments, name):
    with pytest.raises(ValueError, match=name):
        tw.fixed_point(**{"operator": np.cos, "x0": [0, 0]} | arguments)
