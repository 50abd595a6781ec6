import numpy as np
import pytest

import talweg as tw
from talweg import Status


def chebyshev(seed, n=4):
    """‖A(x − z)‖∞, a subgradient, the minimiser z and a Lipschitz constant."""
    rng = np.random.default_rng(seed)
    A, z = rng.standard_normal((3 * n, n)), rng.standard_normal(n)

    def jac(x):
        i = np.argmax(abs(A @ (x - z)))
        return np.sign(A[i] @ (x - z)) * A[i]

    return lambda x: abs(A @ (x - z)).max(), jac, z, np.linalg.norm(A, axis=1).max()


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"step": 0.5}, [0.5, 0.5, 0.5]),
        ({"step": lambda k: k + 1}, [1, 2, 3]),
        ({"step": "diminishing", "factor": 3}, 3 / np.sqrt([1, 2, 3])),
        ({"step": "harmonic"}, [1, 1 / 2, 1 / 3]),
        ({}, 0.5 / np.sqrt([1, 2, 3])),
        ({"f_star": 0, "factor": 0.5}, [25, 12.5, 6.25]),
    ],
)
def test_step_rules(options, steps):
    run = tw.subgradient(lambda x: 2 * abs(x), 100, jac=lambda x: 2, max_iter=3, **options)
    assert run.history["step"][1:] == pytest.approx(steps)
    assert run.x == pytest.approx([100 - 2 * sum(steps)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("step", [0.05, "diminishing", "harmonic", "normalized"])
def test_best_value_obeys_the_bound(step, seed):
    fun, jac, z, G = chebyshev(seed)
    run = tw.subgradient(fun, np.zeros(4), jac=jac, step=step, max_iter=200)
    alpha = run.history["step"][1:]
    bound = (z @ z + G**2 * np.cumsum(alpha**2)) / (2 * np.cumsum(alpha))
    assert (run.history["upper"][:-1] <= bound).all()
    assert run.status is Status.MAX_ITER
    assert run.fun == run.history.fun.min() == fun(run.x)


@pytest.mark.parametrize("constant", [0, -1e3])
def test_polyak_approaches_the_minimiser_at_every_step(constant):
    fun, jac, z, _ = chebyshev(0)
    run = tw.subgradient(lambda x: fun(x) + constant, [0] * 4, jac=jac, f_star=constant)
    assert run.success
    assert run.x == pytest.approx(z, abs=1e-5)
    assert (np.diff(np.linalg.norm(run.history.x - z, axis=1)) < 0).all()


def test_polyak_without_derivatives():
    fun, _, z, _ = chebyshev(0)
    run = tw.subgradient(fun, [0] * 4, f_star=0)
    assert run.success
    assert run.x == pytest.approx(z, abs=1e-5)


def test_a_radius_gives_a_true_and_closing_gap():
    fun, jac, z, _ = chebyshev(1)
    run = tw.subgradient(fun, np.zeros(4), jac=jac, radius=1.1 * np.linalg.norm(z), tol_abs=0.3)
    assert run.success
    assert (run.history["lower"] <= 0).all()
    assert (run.history.fun <= run.history.optimality).all()


def test_a_large_point_does_not_excuse_a_large_subgradient():
    z = np.array([1e9, 0])
    run = tw.subgradient(
        lambda x: abs(x - z).sum(), [1e9, 0.5], jac=lambda x: np.sign(x - z), max_iter=20
    )
    assert run.status is Status.MAX_ITER


def test_a_value_below_f_star_is_reported():
    assert tw.subgradient(abs, 1, jac=np.sign, f_star=2).status is Status.NOT_A_MINIMUM


def test_a_step_out_of_the_domain_is_shortened():
    run = tw.subgradient(lambda x: x - np.log(x), 2, jac=lambda x: 1 - 1 / x, step=8, max_iter=1)
    assert run.history["step"][1] == 2


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"step": "wolfe"}, "step"),
        ({"step": -1}, "step"),
        ({"step": lambda k: 0}, "step"),
        ({"step": "polyak"}, "f_star"),
        ({"step": 1, "factor": 2}, "factor"),
        ({"f_star": np.nan}, "f_star"),
        ({"radius": 0}, "radius"),
    ],
)
def test_bad_options(options, name):
    with pytest.raises(ValueError, match=name):
        tw.subgradient(abs, 1, **options)
