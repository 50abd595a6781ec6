"""Optimisation under equality and inequality constraints."""
