"""Cuts, minimax, relaxation and fixed points: the methods of Martinet's thesis (1972)."""

from talweg.cuts.cut import Cut
from talweg.cuts.cutting_planes import (
    cutting_plane,
    haugazeau,
    outer_projected_gradient,
    proximal_cutting_plane,
)
from talweg.cuts.epsilon_active import epsilon_active_descent
from talweg.cuts.family import Family
from talweg.cuts.fixed_points import fixed_point
from talweg.cuts.lagrangian import column_generation, dual_ascent
from talweg.cuts.min_norm import min_norm_saddle, min_norm_solution
from talweg.cuts.minimax import minimax_exchange, saddle_accumulation
from talweg.cuts.outer import minimize_under_cuts, outer_approximation
from talweg.cuts.penalty import exterior_penalty
from talweg.cuts.relaxation import block_relaxation
from talweg.cuts.saddle import Saddle
from talweg.cuts.separator import make_separator
from talweg.cuts.simplicial import simplicial_decomposition

__all__ = [
    "Cut",
    "Family",
    "Saddle",
    "block_relaxation",
    "column_generation",
    "cutting_plane",
    "dual_ascent",
    "epsilon_active_descent",
    "exterior_penalty",
    "fixed_point",
    "haugazeau",
    "make_separator",
    "min_norm_saddle",
    "min_norm_solution",
    "minimax_exchange",
    "minimize_under_cuts",
    "outer_approximation",
    "outer_projected_gradient",
    "proximal_cutting_plane",
    "saddle_accumulation",
    "simplicial_decomposition",
]
