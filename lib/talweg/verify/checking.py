"""The decorator under which a corrigé writes its checks."""

from collections.abc import Callable

from talweg.verify import judge
from talweg.verify.blanks import is_blank
from talweg.verify.verdict import Mark, announce, objection

_strict = False


class CheckFailed(AssertionError):
    """A check of a corrigé failed or was not attempted."""


def strict(enabled: bool = True) -> None:
    """Make a check that fails or is not attempted raise, as it must in a corrigé."""
    global _strict
    _strict = enabled


def check(
    label: str,
    *answers: object,
    digits: int | None = 4,
    together: bool = False,
    consults: tuple[str, ...] = (),
) -> Callable[[Callable[[], None]], None]:
    """Run the decorated function at once, unless one of the answers is still ``...``.

    A workbook of format 1 holds such checks; the course's own then runs in their place.

    Args:
        label: The name under which the verdict is shown and marked.
        answers: The student's answers, which are all that the judge takes from their variables.
        digits: For the judge: an answer that has this many significant digits of the corrigé's
            stands for it. None leaves the certificates alone to decide.
        together: For the judge: the answers depend on a free choice, so that none can be judged
            without the others.
        consults: For the judge: names of earlier answers that the check reads, blank or not.
    """

    def run(certificates: Callable[[], None]) -> None:
        if not _strict and judge.take_over(label):
            return
        if any(map(is_blank, answers)):
            mark = Mark(label, "blank")
        elif fault := objection(certificates):
            mark = Mark(label, "failed", str(fault))
        else:
            mark = Mark(label, "passed")
        announce(mark)
        if _strict and mark.verdict != "passed":
            raise CheckFailed(mark.headline + mark.detail)

    return run
