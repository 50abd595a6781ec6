"""The independent judge of an exercise's answers. It never calls a Talweg solver.

A check is a function under ``@check(label, *answers)`` that calls the certificates below.
"""

from talweg.verify.numeric import as_array, close, derivative, kkt, same_points
from talweg.verify.symbolic import same_expression
from talweg.verify.verdict import CheckFailed, WrongAnswer, check, require, strict

__all__ = [
    "CheckFailed",
    "WrongAnswer",
    "as_array",
    "check",
    "close",
    "derivative",
    "kkt",
    "require",
    "same_expression",
    "same_points",
    "strict",
]
