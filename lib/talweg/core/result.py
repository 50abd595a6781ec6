"""What every solver returns."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from talweg.core.history import History
from talweg.core.iterate import Multipliers
from talweg.core.status import Status
from talweg.core.types import Array


@dataclass(repr=False, eq=False)
class Result:
    """The outcome of a run, with SciPy's field names.

    Attributes:
        x: The solution, or the best point found when ``success`` is false.
        fun: The cost at ``x``.
        optimality: Gradient norm, KKT residual or duality gap at ``x``.
        status: Why the solver stopped.
        message: The same in a French sentence, with advice where there is some.
        nit: Iterations done.
        history: One row per iterate, the starting point included.
        nfev, njev, nhev: Calls to the caller's function, gradient and Hessian.
        multipliers: Lagrange multipliers, for a constrained problem.
        info: What else the algorithm knows at ``x``.
    """

    x: Array
    fun: float
    optimality: float
    status: Status
    message: str
    nit: int
    history: History
    nfev: int = 0
    njev: int = 0
    nhev: int = 0
    multipliers: Multipliers | None = None
    info: dict[str, Any] = field(default_factory=dict)

    @property
    def success(self) -> bool:
        """True only when the optimality test holds at ``x``."""
        return self.status is Status.CONVERGED

    def _rows(self) -> dict[str, str]:
        rows = {
            "status": self.status.name,
            "message": self.message,
            "x": _brief(self.x),
            "fun": f"{self.fun:.8g}",
            "optimality": f"{self.optimality:.1e}",
        }
        if self.multipliers is not None:
            kinds = vars(self.multipliers).items()
            rows |= {f"multipliers.{kind}": _brief(v) for kind, v in kinds if v.size}
        counts = {"nfev": self.nfev, "njev": self.njev, "nhev": self.nhev}
        return rows | {"nit": str(self.nit)} | {k: str(v) for k, v in counts.items() if v}

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(map(len, rows))
        return "\n".join(f"{name:>{width}}: {text}" for name, text in rows.items())

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
            for name, text in self._rows().items()
        )
        return f'<table class="talweg-result">{rows}</table>'


def _brief(array: Array) -> str:
    if np.ndim(array) > 1:
        return "tableau " + " × ".join(map(str, np.shape(array)))
    return np.array2string(np.asarray(array), precision=6, threshold=8, max_line_width=200)
