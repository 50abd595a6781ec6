"""Nonlinear programs: min f(x) subject to eq(x) = 0 and ineq(x) ≤ 0."""
