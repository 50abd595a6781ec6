"""What every solver shares: the driver, its result, derivatives and input checks."""

from talweg.core.differences import approx_gradient, approx_hessian, approx_jacobian
from talweg.core.history import History
from talweg.core.iterate import Iterate, Multipliers
from talweg.core.result import Result
from talweg.core.status import Status

__all__ = [
    "History",
    "Iterate",
    "Multipliers",
    "Result",
    "Status",
    "approx_gradient",
    "approx_hessian",
    "approx_jacobian",
]
