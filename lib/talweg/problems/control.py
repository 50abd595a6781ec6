"""Optimal control and variational problems, with their exact solutions where there is one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import brentq

from talweg.control.problem import ControlProblem
from talweg.control.trajectory import Trajectory
from talweg.core import inputs
from talweg.core.types import Array


class LinearQuadratic(ControlProblem):
    """min ½x(T)ᵀSx(T) + ½∫ xᵀQx + uᵀRu dt, with x' = Ax + Bu, and its solution by Riccati.

    B has one column per control; a vector is one column. S is zero by default.
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        x0: ArrayLike,
        horizon: float,
        *,
        S: ArrayLike | None = None,
    ) -> None:
        n = inputs.vector(x0, "x0").size
        columns = inputs.array(B, "B")
        self.A = inputs.matrix(A, "A", n, n)
        self.B = inputs.matrix(columns[:, None] if columns.ndim == 1 else columns, "B", n)
        self.Q, self.R = inputs.symmetric(Q, "Q", n), inputs.symmetric(R, "R", self.B.shape[1])
        self.S = inputs.symmetric(np.zeros((n, n)) if S is None else S, "S", n)
        if np.linalg.eigvalsh(self.R)[0] <= 0:
            raise ValueError("R must be positive definite")
        self._gain = np.linalg.solve(self.R, self.B.T)
        super().__init__(
            lambda x, u, t: self.A @ x + self.B @ u,
            x0,
            horizon,
            running_cost=lambda x, u, t: _half_square(self.Q, x) + _half_square(self.R, u),
            final_cost=lambda x: _half_square(self.S, x),
            n_controls=len(self.R),
            control_law=lambda x, lam, t: -self._gain @ lam,
            dynamics_dx=lambda x, u, t: self.A,
            dynamics_du=lambda x, u, t: self.B,
            running_cost_dx=lambda x, u, t: self.Q @ x,
            running_cost_du=lambda x, u, t: self.R @ u,
            final_cost_dx=lambda x: self.S @ x,
        )

    def riccati(self, t: ArrayLike = 0.0) -> Array:
        """P(t), or one such matrix per instant: −P' = AᵀP + PA − PBR⁻¹BᵀP + Q and P(T) = S.

        Then V(x, t) = ½xᵀPx, λ = Px and u = −R⁻¹BᵀPx.
        """
        times = self._times(t)
        return self._riccati_flow()(times.ravel()).T.reshape(*times.shape, self.n, self.n)

    @property
    def optimal_cost(self) -> float:
        """½x0ᵀP(0)x0."""
        return float(_half_square(self.riccati(), self.x0))

    def solution(self, t: ArrayLike) -> Trajectory:
        """The optimal trajectory at the given instants."""
        times, P = self._times(t).ravel(), self._riccati_flow()

        def closed_loop(s: float, x: Array) -> Array:
            return self.A @ x - self.B @ self._gain @ P(s).reshape(self.n, self.n) @ x

        x = _flow(closed_loop, 0.0, self.horizon, self.x0)(times)
        lam = np.einsum("ijk,jk->ik", P(times).reshape(self.n, self.n, -1), x)
        u = -self._gain @ lam
        return Trajectory(times, x.T, u.T, lam.T, self.H(x, u, lam, times))

    def _riccati_flow(self) -> OdeSolution:
        def rhs(t: float, entries: Array) -> Array:
            P = entries.reshape(self.n, self.n)
            return -(self.A.T @ P + P @ self.A - P @ self.B @ self._gain @ P + self.Q).ravel()

        return _flow(rhs, self.horizon, 0.0, self.S.ravel())

    def _times(self, t: ArrayLike) -> Array:
        times = inputs.array(t, "t")
        if not times.size or times.min() < 0 or times.max() > self.horizon:
            raise ValueError(f"t must hold instants between 0 and {self.horizon:g}")
        return times


def _half_square(M: Array, x: Array) -> Array:
    """½xᵀMx, for a vector or for each column."""
    return (x * (M @ x)).sum(axis=0) / 2


def _flow(rhs: Callable[[float, Array], Array], start: float, end: float, y: Array) -> OdeSolution:
    flow = solve_ivp(rhs, (start, end), y, "DOP853", dense_output=True, rtol=1e-12, atol=1e-13)
    if not flow.success:
        raise ValueError("horizon is too long: the solution of Riccati's equation blows up")
    return flow.sol


def scalar_regulator(horizon: float = 2.0, x0: float = 1.0, drift: float = 0.0) -> LinearQuadratic:
    """min ½∫ x² + u² with x' = drift·x + u. Without drift, P(t) = tanh(T − t).

    Its extremals grow as exp(t√(1 + drift²)), which defeats single shooting on a long horizon. Show
    this with a drift: without one λ(0) = x0 to the last bit, and the growing mode is never excited.
    """
    return LinearQuadratic(drift, 1, 1, 1, x0, horizon)


def pendulum(
    horizon: float = 3.0, target: ArrayLike = (np.pi, 0.0), max_torque: float | None = None
) -> ControlProblem:
    """Bring θ'' = u − sin θ from rest at θ = 0 to (θ, θ') = target, for the least ½∫u²."""
    angle, speed = inputs.vector(target, "target", 2)
    limit = np.inf if max_torque is None else inputs.positive(max_torque, "max_torque")
    return ControlProblem(
        lambda x, u, t: [x[1], u[0] - np.sin(x[0])],
        [0.0, 0.0],
        horizon,
        running_cost=lambda x, u, t: u[0] ** 2 / 2,
        final_constraint=lambda x: [x[0] - angle, x[1] - speed],
        bounds=(-limit, limit),
        control_law=lambda x, lam, t: np.clip(-lam[1], -limit, limit),
    )


def double_integrator(
    horizon: float = 2.0, thrust: float = 1.0, brake: float = 1.0
) -> ControlProblem:
    """Drive x'' = u from rest as far as possible and stop at T, with −brake ≤ u ≤ thrust.

    The control is bang-bang: it switches at τ = T·brake/(thrust + brake), and J = −thrust·τT/2.
    """
    return ControlProblem(
        lambda x, u, t: [x[1], u[0]],
        [0.0, 0.0],
        horizon,
        final_cost=lambda x: -x[0],
        final_constraint=lambda x: x[1],
        bounds=(-inputs.positive(brake, "brake"), inputs.positive(thrust, "thrust")),
    )


def investment(horizon: float = 2.0, rate: float = 1.0) -> ControlProblem:
    """Reinvest a share u of the output, x' = rate·ux from x = 1, to consume the most ∫(1 − u)x.

    The control is bang-bang: if T > 1/rate, it is 1 until τ = T − 1/rate and then 0, and
    J = −exp(rate·τ)/rate.
    """
    inputs.positive(rate, "rate")
    return ControlProblem(
        lambda x, u, t: rate * u * x,
        1.0,
        horizon,
        running_cost=lambda x, u, t: (u - 1) * x,
        bounds=(0, 1),
    )


class Brachistochrone:
    """The quickest slide from rest at (0, 0) to (width, depth), with y counted downwards.

    Attributes:
        radius, angle: The solution is the cycloid radius·(θ − sin θ, 1 − cos θ), 0 ≤ θ ≤ angle.
        time: The time of descent along it.
    """

    def __init__(self, width: float = 1.0, depth: float = 1.0, gravity: float = 9.81) -> None:
        self.width, self.depth = inputs.positive(width, "width"), inputs.positive(depth, "depth")
        self.gravity = inputs.positive(gravity, "gravity")
        self.angle = brentq(
            lambda a: depth * (a - np.sin(a)) - 2 * width * np.sin(a / 2) ** 2,
            min(1.0, width / depth),
            2 * np.pi,
            xtol=1e-15,
        )
        self.radius = depth / (2 * np.sin(self.angle / 2) ** 2)
        self.time = self.angle * np.sqrt(self.radius / gravity)

    def lagrangian(self, y: Array, slope: Array, x: Array) -> Array:
        """√((1 + y'²)/(2gy)), whose integral over x is the time of descent."""
        return np.sqrt((1 + slope**2) / (2 * self.gravity * y))

    def cycloid(self, x: ArrayLike) -> Array:
        """The depth of the solution at the given abscissae."""
        arcs = inputs.array(x, "x") / self.radius
        if ((arcs < 0) | (arcs > 2 * np.pi)).any():
            raise ValueError("x must lie under the cycloid's first arch")
        angles = [brentq(lambda a, s: a - np.sin(a) - s, 0, 2 * np.pi, (s,)) for s in arcs.flat]
        return 2 * self.radius * np.sin(np.reshape(angles, arcs.shape) / 2) ** 2
