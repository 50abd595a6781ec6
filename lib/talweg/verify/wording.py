"""Small pieces of French for the explanations."""

from collections.abc import Iterable

import numpy as np

SIGN_CONVENTION = (
    "la convention du cours est L = f + λᵀc, avec c(x) = 0 ou c(x) ≤ 0, pour un minimum"
)

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subscript(index: int) -> str:
    """A zero-based index as a student numbers it: 1 gives ₂."""
    return str(index + 1).translate(_SUBSCRIPTS)


def entry(index: tuple[int, ...]) -> str:
    """Name an entry of a number, a vector or a matrix."""
    if not index:
        return "la valeur"
    if len(index) == 1:
        return f"la composante {index[0] + 1}"
    return f"le coefficient ({', '.join(str(i + 1) for i in index)})"


def shape_name(shape: tuple[int, ...], *, formula: bool = False) -> str:
    """Name what has this shape."""
    if not shape:
        return "une seule formule" if formula else "un nombre"
    if len(shape) == 1:
        return f"un vecteur de taille {shape[0]}"
    return f"un tableau {' × '.join(map(str, shape))}"


def point_name(point: np.ndarray) -> str:
    """A point's first coordinates: (1, 1.73), or 0.2 on the line."""
    words = [f"{x:.3g}" for x in point.flat]
    words = words if len(words) <= 6 else [*words[:3], "…"]
    return words[0] if len(words) == 1 else f"({', '.join(words)})"


def listing(names: Iterable[str]) -> str:
    """Quote names in a sentence: « a », « b » et « c »."""
    *first, last = (f"« {name} »" for name in names)
    return f"{', '.join(first)} et {last}" if first else last
