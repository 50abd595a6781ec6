"""Telling an answer from the ``...`` that stands in its place."""

import dis
from itertools import pairwise
from types import FunctionType

import numpy as np


def is_blank(answer: object) -> bool:
    """Whether an answer is ``...``, holds it, or is a function still to be written.

    A function that has a ``return`` of its own beside the starter's is written.
    """
    if isinstance(answer, dict):
        return is_blank(list(answer.values()))
    if isinstance(answer, np.ndarray) and answer.dtype == object:
        return is_blank(list(answer.flat))
    if isinstance(answer, list | tuple | set):
        return any(map(is_blank, answer))
    if isinstance(answer, FunctionType):
        return _is_skeleton(answer)
    return answer is ...


def _is_skeleton(function: FunctionType) -> bool:
    returned, stored = [], {}
    for last, this in pairwise(dis.get_instructions(function)):
        if this.opname == "RETURN_CONST":
            returned.append(this.argval)
        elif this.opname == "RETURN_VALUE":
            returned.append(last.argval if last.opname == "LOAD_CONST" else True)
        elif this.opname.startswith("STORE_FAST"):
            name = this.argval[0] if isinstance(this.argval, tuple) else this.argval
            stored[name] = is_blank(last.argval)
    values = [value for value in returned if value is not None]
    return any(stored.values()) or (bool(values) and all(map(is_blank, values)))
