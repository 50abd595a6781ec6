"""The independent judge of an exercise's answers. No certificate calls a Talweg solver.

A check is a function under ``@check(label, *answers)`` that calls the certificates below.
In a workbook, ``judge`` runs that function apart from the student's variables.
"""

from talweg.verify.checking import CheckFailed, check, strict
from talweg.verify.numeric import as_array, close, derivative, kkt, matches, same_points
from talweg.verify.symbolic import same_expression
from talweg.verify.verdict import WrongAnswer, require

__all__ = [
    "CheckFailed",
    "WrongAnswer",
    "as_array",
    "check",
    "close",
    "derivative",
    "kkt",
    "matches",
    "require",
    "same_expression",
    "same_points",
    "strict",
]
