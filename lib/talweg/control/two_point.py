"""The two-point boundary value problem, as a system of equations in its initial values."""

from functools import cached_property

import numpy as np

from talweg.control.extremals import Extremals
from talweg.control.integration import MAX_CALLS, IntegrationError
from talweg.control.pontryagin import optimal_control
from talweg.control.problem import ControlProblem
from talweg.control.trajectory import Trajectory
from talweg.core.differences import RELATIVE_STEP
from talweg.core.types import Array

#: Instants at which a trajectory is reported.
SAMPLES = 201


class Shot:
    """The extremals that a guess w launches on K equal segments, and by how much they miss.

    w holds λ(0), then z = (x, λ) at the start of each later segment, then ν.

    Attributes:
        residual: The jump of z at each junction, then λ(T) − ∇φ − ψ'ᵀν, then ψ(x(T)). It is NaN
            if some extremal cannot be followed.
        cost: J along the extremals.
    """

    def __init__(self, problem: ControlProblem, w: Array, max_calls: int = MAX_CALLS) -> None:
        self.problem, self.w = problem, w
        nodes, self.nu = np.split(w, [w.size - problem.q])
        self.z = np.append(problem.x0, nodes).reshape(-1, 2 * problem.n).T
        K = self.z.shape[1]
        self.duration = problem.horizon / K
        self.starts = np.linspace(0, problem.horizon, K, endpoint=False)
        try:
            flow = Extremals(problem, self.z, self.starts, self.duration, max_calls=max_calls)
            self.end, running, self.calls = flow.end, flow.cost.sum(), flow.calls
        except IntegrationError:
            self.end, self.calls = np.full_like(self.z, np.nan), max_calls
            self.residual, self.cost = np.full(w.size, np.nan), np.nan
            return
        jumps = (self.end[:, :-1] - self.z[:, 1:]).T
        self.residual = np.append(jumps, self._final_conditions(self.end[:, -1:]))
        self.cost = float(running + problem.phi.at(self.end[: problem.n, -1]))

    def moved(self, step: Array) -> "Shot":
        """The shot from w + step, given up early if it is far harder to integrate than this one."""
        return Shot(self.problem, self.w + step, min(MAX_CALLS, 4 * self.calls + 1000))

    @property
    def relative_residual(self) -> float:
        """The largest residual, relative to the size of x or of λ, whichever it concerns."""
        p = self.problem
        states, costates = np.abs(np.hstack([self.z, self.end])).reshape(2, -1).max(axis=1)
        junctions = np.tile(np.repeat([states, costates], p.n), len(self.starts) - 1)
        reach = np.abs(self._psi_x).sum(axis=1) * states
        sizes = np.concatenate([junctions, np.full(p.n, costates), reach])
        return float(np.where(self.residual == 0, 0.0, np.abs(self.residual) / sizes).max())

    @cached_property
    def jacobian(self) -> Array:
        """∂residual/∂w by central differences; NaN if a neighbouring extremal cannot be followed.

        All the neighbours are integrated together: with the same steps, their errors cancel.
        """
        p, size, K = self.problem, len(self.z), len(self.starts)
        free = np.arange(p.n, size * K)
        segment, component = np.divmod(free, size)
        h = RELATIVE_STEP * np.maximum(1.0, np.abs(self.z[component, segment]))
        shift = np.eye(size)[:, component] * h
        neighbours = np.hstack([self.z[:, segment] + shift, self.z[:, segment] - shift])
        try:
            calls = MAX_CALLS + 2 * free.size * (self.calls if p.bounded else 0)
            starts = np.tile(self.starts[segment], 2)
            ends = Extremals(p, neighbours, starts, self.duration, max_calls=calls).end
        except IntegrationError:
            return np.full((self.w.size, self.w.size), np.nan)
        J = np.zeros((self.w.size, self.w.size))
        for k in range(K):
            (own,) = np.nonzero(segment == k)
            ahead, behind = ends[:, own], ends[:, free.size + own]
            if k == K - 1:
                ahead, behind = self._final_conditions(ahead), self._final_conditions(behind)
            J[k * size : k * size + len(ahead), own] = (ahead - behind) / (2 * h[own])
        jumps = np.arange(size * (K - 1))
        J[jumps, p.n + jumps] = -1.0
        J[jumps.size : free.size, free.size :] = -self._psi_x.T
        return J

    def trajectory(self) -> Trajectory:
        """The extremals end to end, at equally spaced instants."""
        p, t = self.problem, np.linspace(0, self.problem.horizon, SAMPLES)
        if np.isnan(self.end).any():
            x, u, lam, H = (np.full((SAMPLES, size), np.nan) for size in (p.n, p.m, p.n, 1))
            return Trajectory(t, x, u, lam, H[:, 0])
        flow = Extremals(p, self.z, self.starts, self.duration, 2 * MAX_CALLS, dense=True)
        segment = np.searchsorted(self.starts, t, side="right") - 1
        z = flow.at(t - self.starts[segment])[:, segment, np.arange(SAMPLES)]
        x, lam = z[: p.n], z[p.n :]
        u = optimal_control(p, x, lam, t)
        return Trajectory(t, x.T, u.T, lam.T, p.H(x, u, lam, t), flow.switching_times())

    @cached_property
    def _psi_x(self) -> Array:
        return self.problem.final_derivatives(self.end[: self.problem.n, -1])[1]

    def _final_conditions(self, z: Array) -> Array:
        p = self.problem
        x, lam = z[: p.n], z[p.n :]
        return np.vstack([lam - p.phi_x(x) - np.tensordot(self.nu, p.psi_x(x), 1), p.psi(x)])
