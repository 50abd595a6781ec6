"""The record of a run, in bounded memory."""

from collections import defaultdict
from numbers import Real
from typing import Any

import numpy as np

from talweg.core.iterate import Iterate
from talweg.core.types import Array

#: Array entries kept for one run (32 MB), over all its iterations.
CAPACITY = 4_000_000

_SCALARS = (float, int, str, Real, np.generic)


class History:
    """One row per iterate, the starting point included, read by column.

    ``history.x``, ``history.fun`` and ``history.optimality`` always exist; ``history["step"]``
    reads what the algorithm put in ``Iterate.info``, and ``history["multipliers"]`` its
    multipliers. Scalars are always kept. Arrays are kept while together they fit in ``CAPACITY``;
    past that they are all let go, and a ``callback`` is the way to see them.
    """

    def __init__(self) -> None:
        self._columns: dict[str, dict[int, Any]] = defaultdict(dict)
        self._bulky: set[str] = set()
        self._entries = 0
        self._length = 0

    def append(self, state: Iterate) -> None:
        """Record an iterate."""
        row = {"x": state.x, "fun": state.fun, "optimality": state.optimality, **state.info}
        row["multipliers"] = state.multipliers
        for name, value in row.items():
            if value is None:
                continue
            column = self._columns[name]
            is_array = type(value) is np.ndarray
            if not is_array and isinstance(value, _SCALARS):
                column[self._length] = value
                continue
            self._bulky.add(name)
            self._entries += _size(value)
            if self.complete:
                column[self._length] = value.copy() if hasattr(value, "copy") else value
            else:
                column.clear()
        self._length += 1

    @property
    def complete(self) -> bool:
        """Whether the arrays were small enough to be kept."""
        return self._entries <= CAPACITY

    def keys(self) -> list[str]:
        """The names of the columns that can be read."""
        return [name for name in self._columns if self.complete or name not in self._bulky]

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> Any:
        """A column: an array if its rows are numeric and of one shape, otherwise a list.

        A row without the entry (the starting point has no step) holds NaN, or None in a list.
        """
        if name in self._bulky and not self.complete:
            raise KeyError(f"{name} was too large to keep at every iteration: use a callback")
        if name not in self._columns:
            raise KeyError(f"no column {name!r}: the history has {self.keys()}")
        column = self._columns[name]
        shapes = {_numeric_shape(value) for value in column.values()}
        shape = shapes.pop() if len(shapes) == 1 else None
        if shape is None:
            return [column.get(k) for k in range(self._length)]
        missing = np.full(shape, np.nan)
        return np.array([column.get(k, missing) for k in range(self._length)])

    @property
    def x(self) -> Array:
        """The iterates, one per row."""
        return self["x"]

    @property
    def fun(self) -> Array:
        """The cost at each iterate."""
        return self["fun"]

    @property
    def optimality(self) -> Array:
        """The optimality measure at each iterate."""
        return self["optimality"]

    def __repr__(self) -> str:
        return f"History({self._length} rows: {', '.join(self.keys())})"


def _numeric_shape(value: Any) -> tuple[int, ...] | None:
    numeric = isinstance(value, Real | np.bool_ | np.ndarray)
    return np.shape(value) if numeric else None


def _size(value: Any) -> int:
    """How many numbers a value holds, looking inside containers and plain objects."""
    if isinstance(value, np.ndarray):
        return value.size
    if isinstance(value, dict):
        return _size(list(value.values()))
    if isinstance(value, list | tuple | set | frozenset):
        return sum(map(_size, value))
    return _size(vars(value)) if hasattr(value, "__dict__") else 1
