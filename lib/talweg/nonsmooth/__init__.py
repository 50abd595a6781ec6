"""Non-smooth convex optimisation."""
