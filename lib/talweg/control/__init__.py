"""Trajectories: the calculus of variations, optimal control and dynamic programming."""

from talweg.control.adjoint import adjoint_gradient
from talweg.control.bellman import dynamic_programming
from talweg.control.problem import ControlProblem
from talweg.control.shooting_method import shooting
from talweg.control.simulation import simulate
from talweg.control.symbolic import euler_lagrange, first_integral
from talweg.control.trajectory import Trajectory
from talweg.control.variational import direct_method

__all__ = [
    "ControlProblem",
    "Trajectory",
    "adjoint_gradient",
    "direct_method",
    "dynamic_programming",
    "euler_lagrange",
    "first_integral",
    "shooting",
    "simulate",
]
