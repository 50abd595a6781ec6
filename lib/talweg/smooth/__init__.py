"""Unconstrained optimisation of differentiable functions."""
