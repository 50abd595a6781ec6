"""Running a check and announcing its verdict."""

import dis
from collections.abc import Callable
from html import escape
from itertools import pairwise
from types import FunctionType

import numpy as np
from IPython.display import display

#: The mark, word and colour of each verdict.
_LOOKS = {
    "passed": ("✔", "correct", "#009E73"),
    "failed": ("✘", "à revoir", "#D55E00"),
    "blank": ("…", "à faire", "#8C8C8C"),
}

_strict = False


class WrongAnswer(Exception):
    """A certificate does not hold. The message explains why to the student, in French."""


class CheckFailed(AssertionError):
    """A check of a corrigé failed or was not attempted."""


def strict(enabled: bool = True) -> None:
    """Make a check that fails or is not attempted raise, as it must in a corrigé."""
    global _strict
    _strict = enabled


def require(condition: object, explanation: str) -> None:
    """Reject the answer unless the condition holds (everywhere, for a non-empty array)."""
    outcomes = np.asarray(condition, dtype=bool)
    if outcomes.size == 0 or not outcomes.all():
        raise WrongAnswer(explanation)


def check(label: str, *answers: object) -> Callable[[Callable[[], None]], None]:
    """Run the decorated function at once, unless one of the answers is still ``...``."""

    def run(certificates: Callable[[], None]) -> None:
        if any(map(is_blank, answers)):
            _announce(label, "blank")
            return
        try:
            with np.errstate(all="ignore"):
                certificates()
        except WrongAnswer as error:
            _announce(label, "failed", str(error))
        except Exception as error:
            cause = f"{type(error).__name__} : {error}"
            _announce(label, "failed", f"votre réponse provoque une erreur ({cause})")
        else:
            _announce(label, "passed")

    return run


def is_blank(answer: object) -> bool:
    """Whether an answer is ``...``, holds it, or is a function that returns or assigns it."""
    if isinstance(answer, dict):
        return is_blank(list(answer.values()))
    if isinstance(answer, np.ndarray) and answer.dtype == object:
        return is_blank(list(answer.flat))
    if isinstance(answer, list | tuple | set):
        return any(map(is_blank, answer))
    if isinstance(answer, FunctionType):
        code = list(dis.get_instructions(answer))
        return any(
            is_blank(this.argval)
            and (this.opname == "RETURN_CONST" or then.opname.startswith(("RETURN", "STORE_FAST")))
            for this, then in pairwise([*code, code[-1]])
        )
    return answer is ...


def _announce(label: str, verdict: str, explanation: str = "") -> None:
    mark, word, colour = _LOOKS[verdict]
    headline = f"{mark} {label} : {word}"
    detail = f" — {explanation.rstrip('.')}." if explanation else ""
    style = f"border-left:4px solid {colour};background:{colour}22;padding:.4em .8em"
    html = (
        f'<div class="talweg-check" style="{style}"><b>{escape(headline)}</b>{escape(detail)}</div>'
    )
    display(
        {"text/plain": headline + detail, "text/html": html},
        metadata={"talweg": {"check": label, "verdict": verdict, "explanation": explanation}},
        raw=True,
    )
    if _strict and verdict != "passed":
        raise CheckFailed(headline + detail)
