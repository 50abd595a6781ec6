"""The cells that the grader runs for a workbook."""

from importlib.util import find_spec

from talweg.course.submissions import Submission
from talweg.verify.judge import formats
from talweg.verify.judge.work import parse

#: Names nothing in the student's namespace, and needs nothing from it.
_JUDGE = "__import__('talweg.verify.judge').verify.judge"


def opening(submission: Submission, folder: str, log: str) -> str:
    """What runs first. It makes chance repeatable, and drops what a loop may print without end."""
    identity = (submission.exercise.name, submission.format, submission.seed, log)
    return f"""\
def _():
    import os, random, sys
    import numpy.random
    sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")
    random.seed(0)
    numpy.random.seed(0)
    numpy.random.bit_generator.randbits = random.Random(0).getrandbits
    {_JUDGE}.supervise{identity!r}
    os.chdir({folder!r})
    sys.path.insert(next(i for i, p in enumerate([*sys.path, "-packages"]) if "-packages" in p), "")
_()
del _"""


def as_returned(submission: Submission) -> list[str]:
    """The student's cells in their order, then what the tally does: "Restart and Run All"."""
    layout = formats.past(submission.format).get(submission.exercise.name)
    # A check of format 1 hands over to the judge, but would first trip on a deleted answer.
    checks = {cell.id: cell.labels for cell in layout.cells if cell.labels} if layout else {}
    cells = []
    for cell in submission.code:
        labels = checks.get(cell.ids[1])
        cells.append(_helpers(cell.source) if labels else _runnable(cell.source))
        cells += [_call("check", label) for label in labels or ()]
    return cells + [_call("settle", label) for label in submission.exercise.questions]


def repaired(submission: Submission) -> list[str] | None:
    """For format 1, whose marking forgave more: the cells with the statement's put back in place.

    The data are restored after a given cell that was edited, moved or deleted, and a check runs as
    late as it can: just before the next cell of the statement. None if there is nothing to repair.
    """
    if submission.format != 1:
        return None
    blank = formats.past(1)[submission.exercise.name].cells
    ranks = {cell.id: rank for rank, cell in enumerate(blank)}
    placed = [next((ranks[id] for id in cell.ids if id in ranks), None) for cell in submission.code]
    if len(placed) == len(blank) and all(
        known.role == "parameters" or known.id == cell.ids[known.role != "starter"]
        for known, cell in zip(blank, submission.code, strict=True)
    ):
        return None
    cells: list[str] = []
    done = 0

    def catch_up(end: int) -> None:
        nonlocal done
        for rank in range(done, end):
            following = [label for cell in blank[rank:] for label in cell.labels]
            if blank[rank].role == "given" and following:
                cells.append(_call("restore", following[0]))
            cells.extend(_call("check", label) for label in blank[rank].labels)
        done = max(done, end)

    for cell, rank in zip(submission.code, placed, strict=True):
        if "check" in cell.tags if rank is None else blank[rank].role == "check":
            cells.append(_helpers(cell.source))
            continue
        catch_up(rank or 0)
        if rank is None or blank[rank].role == "starter" or cell.ids[1] != blank[rank].id:
            cells.append(cell.source)
        catch_up(0 if rank is None else rank + 1)
    catch_up(len(blank))
    return cells


def _runnable(source: str) -> str:
    """A statement of format 1 imports CVXPY before its data, and CVXPY may not be installed."""
    return source if find_spec("cvxpy") else source.removeprefix("import cvxpy as cp\n")


def _helpers(source: str) -> str:
    """What a check's cell of format 1 defined besides its checks, and a student could use."""
    return "\n".join(s.plain for s in parse(source) if "verify.check(" not in s.plain)


def _call(method: str, label: str) -> str:
    return f"{_JUDGE}.session().{method}({label!r})"
