"""The sequence behind every accelerated method."""

import math


def next_momentum(t: float) -> float:
    """t₊ = (1 + √(1 + 4t²))/2. From t = 1, it gives the extrapolation weights β = (t − 1)/t₊."""
    return (1 + math.sqrt(1 + 4 * t**2)) / 2
