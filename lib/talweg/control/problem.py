"""The statement of an optimal control problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from talweg.constrained.linear import LinearConstraints
from talweg.control.batch import Batched, scattered
from talweg.control.stencils import Field, blur, jacobians
from talweg.core import inputs
from talweg.core.types import Array, Function

#: A caller's function of (x, u, t), or of (x, λ, t).
Law = Callable[[Array, Array, Any], Any]


class ControlProblem:
    """min φ(x(T)) + ∫₀ᵀ L(x, u, t) dt, with x' = f(x, u, t), x(0) = x0, ψ(x(T)) = 0, u in a box.

    The Hamiltonian is H = L + λᵀf, and λ(T) = ∇φ + ψ'ᵀν. Each function is written for one point:
    x, u and λ are vectors, even of size 1. A missing derivative is replaced by finite differences,
    and one that is given is checked against them.

    Args:
        dynamics: f(x, u, t).
        x0: The initial state, of size n.
        horizon: The final time T.
        running_cost: L(x, u, t).
        final_cost: φ(x).
        final_constraint: ψ(x), of size q.
        n_controls: The size m of u; by default 1, or the number of pairs in ``bounds``.
        bounds: One (low, high) pair for all the controls, or one each; None is no bound.
        control_law: The u within the bounds that minimises H, as a function of (x, λ, t).
            Shooting uses it in place of a numerical minimisation.
        dynamics_dx, dynamics_du: The n × n and n × m Jacobians of f, functions of (x, u, t).
        running_cost_dx, running_cost_du: The gradients of L, functions of (x, u, t).
        final_cost_dx, final_constraint_dx: The gradient of φ and the q × n Jacobian of ψ.

    Attributes:
        f, L, phi, psi, f_x, f_u, L_x, L_u, phi_x, psi_x, law: The same functions, for arrays
            with one point per column. ``law`` is None if it was not given.
    """

    def __init__(
        self,
        dynamics: Law,
        x0: ArrayLike,
        horizon: float,
        *,
        running_cost: Law | None = None,
        final_cost: Function | None = None,
        final_constraint: Function | None = None,
        n_controls: int | None = None,
        bounds: Any = None,
        control_law: Law | None = None,
        dynamics_dx: Law | None = None,
        dynamics_du: Law | None = None,
        running_cost_dx: Law | None = None,
        running_cost_du: Law | None = None,
        final_cost_dx: Function | None = None,
        final_constraint_dx: Function | None = None,
    ) -> None:
        self.x0 = inputs.vector(x0, "x0")
        self.horizon = inputs.positive(horizon, "horizon")
        self.lower, self.upper = _control_bounds(bounds, n_controls)
        self.n, self.m = n, m = self.x0.size, self.lower.size
        self.q = q = _constraint_count(final_constraint, self.x0)
        if running_cost is None and final_cost is None:
            raise ValueError("running_cost or final_cost must be given")

        count = n + m + q + 12
        x, t = scattered(self.x0, count, seed=0), np.linspace(0, self.horizon, count)
        u = self.clip(scattered(np.zeros(m), count, seed=1))
        u += (u.mean(axis=1, keepdims=True) - u) / 50  # Off the bounds, where L may be singular.

        def batched(fun: Any, name: str, shape: tuple[int, ...], *trials: Array) -> Batched:
            return Batched(
                (lambda *_: np.zeros(shape)) if fun is None else fun, name, shape, trials
            )

        def derivative(of: Batched, given: Any, variable: str, *trials: Array) -> Field:
            def differences(*point: Array) -> Array:
                if variable == "x":
                    return jacobians(of, *point)
                return jacobians(lambda u, x, t: of(x, u, t), point[1], point[0], point[2])

            if given is None:
                return differences
            size = n if variable == "x" else m
            exact = batched(given, f"{of.name}_d{variable}", (*of.shape, size), *trials)
            _audit(of, exact, differences, trials)
            return exact

        for name, fun, its_derivatives in (
            ("running_cost", running_cost, (running_cost_dx, running_cost_du)),
            ("final_cost", final_cost, (final_cost_dx,)),
            ("final_constraint", final_constraint, (final_constraint_dx,)),
        ):
            if fun is None and any(d is not None for d in its_derivatives):
                raise ValueError(f"{name} must be given along with its derivative")
        self.f = Batched(dynamics, "dynamics", (n,), (x, u, t))
        self.L = batched(running_cost, "running_cost", (), x, u, t)
        self.phi = batched(final_cost, "final_cost", (), x)
        self.psi = batched(final_constraint, "final_constraint", (q,), x)
        self.f_x = derivative(self.f, dynamics_dx, "x", x, u, t)
        self.f_u = derivative(self.f, dynamics_du, "u", x, u, t)
        self.L_x = derivative(self.L, running_cost_dx, "x", x, u, t)
        self.L_u = derivative(self.L, running_cost_du, "u", x, u, t)
        self.phi_x = derivative(self.phi, final_cost_dx, "x", x)
        self.psi_x = derivative(self.psi, final_constraint_dx, "x", x)
        self.law = None
        if control_law is not None:
            lam = scattered(np.ones(n), count, seed=2)
            self.law = batched(control_law, "control_law", (m,), x, lam, t)
        derivatives = {
            "f_x": dynamics_dx,
            "L_x": running_cost_dx,
            "L_u": running_cost_du,
            "phi_x": final_cost_dx,
        }
        self._given = {name: fun is not None for name, fun in derivatives.items()}

    @property
    def bounded(self) -> bool:
        """Whether some control has a bound."""
        return bool(np.isfinite([self.lower, self.upper]).any())

    def clip(self, u: Array) -> Array:
        """The projection of each column on the box of controls."""
        return np.minimum(np.maximum(u, self.lower[:, None]), self.upper[:, None])

    def control_rows(self, value: Any, name: str) -> Array:
        """A caller's controls, one per row. If m = 1, a vector is a column."""
        u = inputs.array(value, name)
        return inputs.matrix(u[:, None] if u.ndim == 1 and self.m == 1 else u, name, columns=self.m)

    def final_derivatives(self, x: Array) -> tuple[Array, Array]:
        """∇φ and ψ', at a single state."""
        return self.phi_x(x[:, None])[..., 0], self.psi_x(x[:, None])[..., 0]

    def H(self, x: Array, u: Array, lam: Array, t: Array) -> Array:
        """The Hamiltonian L + λᵀf, one point per column."""
        return self.L(x, u, t) + (lam * self.f(x, u, t)).sum(axis=0)

    def H_x(self, x: Array, u: Array, lam: Array, t: Array) -> Array:
        """∇ₓH = ∇ₓL + (∂f/∂x)ᵀλ, one point per column."""
        if not (self._given["f_x"] or self._given["L_x"]):
            return jacobians(self.H, x, u, lam, t)
        return self.L_x(x, u, t) + (lam[:, None] * self.f_x(x, u, t)).sum(axis=0)

    def cost_blur(self, x: Array, u: Array, t: Array, with_law: bool = False) -> float:
        """The error that rounding puts in the derivatives of L and φ, along a trajectory.

        ``with_law`` says that u comes from minimising H, and not from a descent on ∇ᵤL.
        """
        L, end, given = self.L(x, u, t), x[:, -1:], self._given
        errors = [
            (given["L_x"], blur(L, x)),
            (self.law is not None if with_law else given["L_u"], blur(L, u)),
            (given["phi_x"], blur(self.phi(end), end)),
        ]
        return float(sum(error.max() for exact, error in errors if not exact))

    def __repr__(self) -> str:
        return f"ControlProblem(n={self.n}, m={self.m}, q={self.q}, horizon={self.horizon:g})"


def checked(problem: ControlProblem) -> ControlProblem:
    """A solver's first argument."""
    if not isinstance(problem, ControlProblem):
        raise ValueError(f"problem must be a ControlProblem, not {type(problem).__name__}")
    return problem


def _audit(of: Batched, exact: Batched, differences: Field, trials: tuple[Array, ...]) -> None:
    """Refuse a derivative that differences contradict at several trial points.

    With a wrong one, shooting would solve the wrong equations and report a success.
    """
    with np.errstate(all="ignore"):
        try:
            given, measured, values = exact(*trials), differences(*trials), of(*trials)
        except Exception:  # The trial points need not lie in the function's domain.
            return
        allowed = 1e-3 * np.abs(measured) + 1e-8 * (1 + np.abs(values))[..., None, :]
        wrong = (np.abs(given - measured) > allowed).reshape(-1, given.shape[-1]).any(axis=0)
    if wrong.sum() >= 3:
        raise ValueError(f"{exact.name} disagrees with the finite differences of {of.name}")


def _control_bounds(bounds: Any, n_controls: int | None) -> tuple[Array, Array]:
    if n_controls is None:
        pairs = np.array(bounds, dtype=object)
        n_controls = len(pairs) if pairs.ndim == 2 else 1
    m = inputs.count(n_controls, "n_controls", least=1)
    box = LinearConstraints.from_arguments(m, None, None, None, None, bounds)
    if (box.lower >= box.upper).any():
        raise ValueError("bounds must have each lower bound below its upper bound")
    return box.lower, box.upper


def _constraint_count(final_constraint: Function | None, x0: Array) -> int:
    if final_constraint is None:
        return 0
    with np.errstate(all="ignore"):
        return np.size(inputs.function(final_constraint, "final_constraint")(x0.copy()))
