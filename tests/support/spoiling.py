"""Running a corrigé with solvers whose answers are 5 % off."""

import dataclasses
import functools
import inspect
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest

import talweg as tw
from talweg import verify
from talweg.course.corpus import code_cells
from talweg.plot import style


def spoiled(value):
    """The value with every real number in it multiplied by 1.05."""
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float):
        return 1.05 * value
    if isinstance(value, tw.History):
        value._columns = spoiled(value._columns)
        return value
    if isinstance(value, dict):
        return {key: spoiled(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(spoiled(item) for item in value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [field.name for field in dataclasses.fields(value) if field.init]
        return dataclasses.replace(value, **{k: spoiled(getattr(value, k)) for k in fields})
    return value


def run_spoiled(notebook):
    """Return the solvers that were spoiled, and the failed assertion or None.

    The cells run in this process, which is much quicker than a kernel.
    """
    used, depth = set(), []

    def spoil(function):
        @functools.wraps(function)
        def wrapper(*args, **options):
            depth.append(function)
            try:
                answer = function(*args, **options)
            finally:
                depth.pop()
            if depth or not isinstance(answer, tw.Result | np.ndarray | tuple | float):
                return answer
            used.add(function.__qualname__)
            return spoiled(answer)

        return wrapper

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "MODE", "none")
        for name, item in vars(tw).items():
            if inspect.isfunction(item):
                patch.setattr(tw, name, spoil(item))
        classes = [item.__mro__ for item in vars(tw.prox).values() if inspect.isclass(item)]
        for item in set(itertools.chain(*classes)):
            if "prox" in vars(item):
                patch.setattr(item, "prox", spoil(item.prox))
        namespace = {"display": print}
        try:
            for cell in code_cells(notebook):
                exec(cell.source, namespace)
        except AssertionError as failure:
            return used, failure
        finally:
            verify.strict(False)
            plt.close("all")
    return used, None
