"""Talweg's solvers: one function per algorithm of the book, all reachable as ``tw.name``."""

from talweg.constrained import *  # noqa: F403
from talweg.control import *  # noqa: F403
from talweg.core import *  # noqa: F403
from talweg.cuts import *  # noqa: F403
from talweg.nonsmooth import *  # noqa: F403
from talweg.smooth import *  # noqa: F403
