"""The adjoint gradient and shooting, against Riccati, solve_bvp and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp

import talweg as tw
from talweg.problems import (
    LinearQuadratic,
    double_integrator,
    investment,
    pendulum,
    scalar_regulator,
)

LQ = LinearQuadratic(
    [[0, 1], [-2, -0.3]], [[0, 0.5], [1, 0]], np.diag([1, 2]), [[1, 0.3], [0.3, 2]], [1, 0], 2,
    S=np.eye(2),
)  # fmt: skip


def integrator(cost, horizon=2, **options):
    return tw.ControlProblem(lambda x, u, t: u, 1, horizon, running_cost=cost, **options)


def energy(x, u, t):
    return (x**2 + u**2) / 2


def midpoints(t):
    return (t[:-1] + t[1:]) / 2


@pytest.mark.parametrize("method", ["quasi_newton", "gradient"])
def test_adjoint_gradient_converges_to_riccati_at_order_two(method):
    errors = []
    for N in (10, 20, 40):
        result = tw.adjoint_gradient(LQ, intervals=N, method=method)
        assert result.success and (np.diff(result.history.fun) <= 1e-12).all()
        path = result.trajectory
        control_error = np.abs(result.x - LQ.solution(midpoints(path.t)).control).max()
        costate_error = np.abs(path.costate - LQ.solution(path.t).costate).max()
        errors.append([result.fun - LQ.optimal_cost, control_error, costate_error])
    assert -np.diff(np.log2(errors), axis=0) == pytest.approx(np.full((2, 3), 2), abs=0.2)


@pytest.mark.parametrize("segments", [1, 3])
@pytest.mark.parametrize("bare", [False, True], ids=["derivatives", "no derivatives"])
def test_shooting_agrees_with_riccati(segments, bare):
    problem = LQ
    if bare:
        costs = {"running_cost": LQ.L.fun, "final_cost": LQ.phi.fun}
        problem = tw.ControlProblem(LQ.f.fun, LQ.x0, LQ.horizon, n_controls=2, **costs)
    result = tw.shooting(problem, segments=segments)
    exact = LQ.solution(result.trajectory.t)
    assert result.success and result.fun == pytest.approx(LQ.optimal_cost, abs=1e-8)
    for name in ("state", "control", "costate"):
        assert getattr(result.trajectory, name) == pytest.approx(getattr(exact, name), abs=1e-7)


@pytest.fixture(scope="module")
def swing():
    """(θ, θ', λ₁, λ₂) along the pendulum's extremal, by SciPy's collocation."""
    t = np.linspace(0, 3, 50)
    solution = solve_bvp(
        lambda t, z: [z[1], -z[3] - np.sin(z[0]), z[3] * np.cos(z[0]), -z[2]],
        lambda a, b: [a[0], a[1], b[0] - np.pi, b[1]],
        t,
        np.outer([1, 0, 0, 0], t),
        tol=1e-9,
        max_nodes=10_000,
    )
    assert solution.success
    return solution.sol


@pytest.mark.parametrize("segments", [1, 5])
def test_shooting_agrees_with_solve_bvp_and_keeps_the_hamiltonian(swing, segments):
    result = tw.shooting(pendulum(), segments=segments)
    path = result.trajectory
    assert result.success
    assert np.hstack([path.state, path.costate]) == pytest.approx(swing(path.t).T, abs=1e-6)
    assert result.multipliers.eq == pytest.approx(swing(3)[2:], abs=1e-6)
    assert np.ptp(path.hamiltonian) < 1e-7 < np.abs(path.hamiltonian).min()


def test_adjoint_gradient_agrees_with_solve_bvp(swing):
    result = tw.adjoint_gradient(pendulum(), intervals=100)
    t = result.trajectory.t
    assert result.success and result.info["violation"] < 1e-6
    assert result.trajectory.state == pytest.approx(swing(t)[:2].T, abs=1e-3)
    assert result.x[:, 0] == pytest.approx(-swing(midpoints(t))[3], abs=1e-3)
    assert result.multipliers.eq == pytest.approx(swing(3)[2:], abs=1e-3)


def test_hamiltonian_follows_an_explicit_time_dependence():
    path = tw.shooting(integrator(lambda x, u, t: energy(x, u, t) + t**2)).trajectory
    assert path.hamiltonian - path.hamiltonian[0] == pytest.approx(path.t**2, abs=1e-7)


@pytest.mark.parametrize(
    ("problem", "guess", "segments", "switch", "cost"),
    [
        (double_integrator(2, thrust=1, brake=2), [-1, -0.5], 1, 4 / 3, -4 / 3),
        (investment(3, rate=0.7), None, 1, 3 - 1 / 0.7, -np.exp(1.1) / 0.7),
        (investment(2), None, 2, 1, -np.e),
    ],
    ids=["double integrator", "investment", "switch at a junction"],
)
def test_bang_bang_switching_time(problem, guess, segments, switch, cost):
    shot = tw.shooting(problem, guess, segments=segments)
    assert shot.success and shot.fun == pytest.approx(cost, abs=1e-8)
    assert shot.trajectory.switching_times == pytest.approx([switch], abs=1e-8)
    assert np.ptp(shot.trajectory.hamiltonian) < 1e-7
    descent = tw.adjoint_gradient(problem)
    h, share = problem.horizon / 40, (descent.x - problem.lower) / (problem.upper - problem.lower)
    assert descent.success and h * share.sum() == pytest.approx(switch, abs=h)


def test_projected_gradient_reaches_the_bounds():
    result = tw.adjoint_gradient(investment(), 0.5, method="gradient")
    assert result.success and result.x[:, 0] == pytest.approx([1] * 20 + [0] * 20, abs=1e-9)


def test_a_descent_starts_shooting_on_a_saturated_control():
    problem = pendulum(max_torque=1.8)
    descent = tw.adjoint_gradient(problem)
    shot = tw.shooting(problem, descent.trajectory, segments=4)
    assert descent.success and shot.success and 0 < descent.fun - shot.fun < 3e-3
    assert np.abs(shot.trajectory.control).max() == 1.8
    at_switches = np.interp(
        shot.trajectory.switching_times, shot.trajectory.t, shot.trajectory.costate[:, 1]
    )
    assert np.abs(at_switches) == pytest.approx([1.8, 1.8], abs=1e-3)


def test_hamiltonian_that_is_not_convex_in_the_control():
    """Zermelo's boat in a sheared current steers by tan u = T − t."""
    boat = tw.ControlProblem(
        lambda x, u, t: [np.cos(u[0]) + x[1], np.sin(u[0])], [0, 0], 2, final_cost=lambda x: -x[0]
    )
    result = tw.shooting(boat, [-1, -1])
    assert result.success
    assert np.tan(result.trajectory.control[:, 0]) == pytest.approx(
        2 - result.trajectory.t, abs=1e-6
    )


@pytest.mark.parametrize("horizon", [20, 500])
def test_single_shooting_fails_honestly_on_a_long_horizon_and_multiple_shooting_does_not(horizon):
    problem = scalar_regulator(horizon, drift=1)
    single = tw.shooting(problem)
    assert not single.success and "segments" in single.message
    multiple = tw.shooting(problem, segments=horizon // 2)
    assert multiple.success and multiple.fun == pytest.approx((1 + np.sqrt(2)) / 2, abs=1e-7)


def test_a_singular_arc_is_beyond_shooting():
    assert not tw.shooting(integrator(lambda x, u, t: x**2, bounds=(-1, 1))).success


def test_a_wrong_control_law_is_no_success():
    result = tw.shooting(integrator(energy, 1, control_law=lambda x, lam, t: lam))
    assert result.status is tw.Status.NOT_A_MINIMUM


def test_failures_of_the_descent():
    assert tw.adjoint_gradient(pendulum(max_torque=0.3)).status is tw.Status.SUBPROBLEM_FAILED
    bottomless = integrator(lambda x, u, t: u**2 - x**2, 3)
    assert tw.adjoint_gradient(bottomless, intervals=10).status is tw.Status.UNBOUNDED
    assert tw.adjoint_gradient(LQ, callback=lambda state: True).status is tw.Status.INTERRUPTED


@pytest.mark.parametrize("solve", [tw.adjoint_gradient, tw.shooting])
class TestBothSolvers:
    def test_a_state_that_blows_up(self, solve):
        problem = tw.ControlProblem(
            lambda x, u, t: x**2 + u, 1, 5, final_cost=lambda x: x, bounds=(0, 1)
        )
        assert solve(problem).status is tw.Status.NON_FINITE

    @pytest.mark.parametrize(("factor", "constant"), [(1, 1e3), (1e6, 0)])
    def test_scaled_and_shifted_costs(self, solve, factor, constant):
        result = solve(integrator(lambda x, u, t: factor * energy(x, u, t) + constant))
        assert result.success
        assert (result.fun - 2 * constant) / factor == pytest.approx(np.tanh(2) / 2, abs=1e-4)

    def test_a_constant_that_hides_the_gradient_is_no_success(self, solve):
        assert not solve(integrator(lambda x, u, t: energy(x, u, t) + 1e15)).success

    def test_a_cost_undefined_beyond_a_bound(self, solve):
        problem = integrator(lambda x, u, t: -np.sqrt(u), final_cost=lambda x: x, bounds=(0, 3))
        result = solve(problem)
        assert result.success and result.trajectory.control == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("solve", "options", "words"),
    [
        (tw.adjoint_gradient, {"problem": None}, "problem"),
        (tw.adjoint_gradient, {"u0": [1, 2, 3], "intervals": 4}, "u0"),
        (tw.adjoint_gradient, {"u0": np.nan}, "u0"),
        (tw.adjoint_gradient, {"u0": []}, "u0"),
        (tw.adjoint_gradient, {"intervals": 0}, "intervals"),
        (tw.adjoint_gradient, {"intervals": 10**5}, "too large"),
        (tw.adjoint_gradient, {"method": "newton"}, "method"),
        (tw.adjoint_gradient, {"method": "gradient"}, "final constraint"),
        (tw.shooting, {"guess": [1, 2, 3]}, "guess"),
        (tw.shooting, {"segments": 0}, "segments"),
        (tw.shooting, {"segments": 10**5}, "too large"),
        (tw.shooting, {"tol_abs": -1}, "tol_abs"),
        (tw.simulate, {"u": []}, "u is empty"),
    ],
)
def test_bad_input(solve, options, words):
    with pytest.raises(ValueError, match=words):
        solve(**{"problem": pendulum(), **options})
