"""Every check of the corpus, against right and wrong answers.

Most are made from the corrigé's own. ``answers/<exercise>.toml`` adds answers written without the
solution in sight, and says which altered solutions are right too (see docs/authors.md).
"""

import re
import time
import tomllib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support import variants
from support.student import EXERCISES, Endless, Student, limited

from talweg.verify.judge import names
from talweg.verify.judge.forms import Fitting
from talweg.verify.judge.replay import fresh, same
from talweg.verify.judge.symbols import Symbols, is_function
from talweg.verify.verdict import Mark


@pytest.fixture(scope="module", params=EXERCISES, ids=lambda name: name.split("/")[1])
def student(request):
    return Student(request.param)


def recorded(student):
    path = Path(__file__).parent / "answers" / f"{student.exercise.name}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def solved(student):
    """Each question with its solution's answers, which the namespace then holds."""
    for label, question in student.exercise.questions.items():
        assert student.write(label, student.solutions[label]) == []
        yield label, question, {name: student.namespace[name] for name in question.answers}


def test_the_solution_passes_in_other_forms(student):
    rejected = []
    for label, question, answers in solved(student):
        assert student.hear(label) == Mark(label, "passed")
        for kind, change in variants.RIGHT.items():
            if kind == "rounded" and question.digits != 4:
                continue
            student.namespace.update({name: change(fresh(v)) for name, v in answers.items()})
            if (mark := student.hear(label)).verdict != "passed":
                rejected.append(f"{label}, {kind}: {mark.explanation}")
    assert not rejected, "\n".join(rejected)


def test_the_solution_passes_with_the_given_names_overwritten(student):
    for label, question, _ in solved(student):
        given = set(student.exercise.given(question.position)) - set(question.answers)
        assert student.run(" = ".join([*sorted(given), "7"])) is None
        mark = student.hear(label)
        assert mark.verdict == "passed", mark


def test_each_answer_gets_feedback_alone(student):
    for label, question, answers in solved(student):
        for name in answers if len(answers) > 1 else ():
            student.namespace.update(dict.fromkeys(answers, ...) | {name: answers[name]})
            mark = student.hear(label)
            assert mark.verdict == "blank" and name in mark.explanation, mark
            leans = set(student.session.work.sources([name])) & set(answers) - {name}
            assert question.together or leans or "convient" in mark.explanation, mark


def test_altered_solutions_fail(student):
    accepted = set()
    for label, question, answers in solved(student):
        right = arguments(student, question)
        for name, value in answers.items():
            for kind, change in variants.WRONG.items():
                student.namespace.update(answers | {name: change(fresh(value))})
                altered = is_function(value) or not unchanged(student, question, right)
                if altered and passes(student, label, 5):
                    accepted.add((label, f"{name} {kind}"))
        start = time.process_time()
        student.answer(label, student.solutions[label])
        patience = 0.5 + 10 * (time.process_time() - start)
        for what, code in variants.mutants(student.solutions[label], question.answers):
            if passes(student, label, patience, code) and (
                alters_a_function(student, question) or not unchanged(student, question, right)
            ):
                accepted.add((label, what))
    excuses = recorded(student).get("also_right", [])
    assert all(excuse["why"] for excuse in excuses)
    excused = {(excuse["check"], what) for excuse in excuses for what in excuse["changes"]}
    lines = [f"accepted: {label!r}: {what!r}" for label, what in sorted(accepted - excused)]
    assert not lines, "\n".join(lines)


def arguments(student, question):
    return [eval(argument, student.namespace) for argument in question.arguments]


def unchanged(student, question, right):
    """Whether the answers that are not functions still have the solution's values, to rounding."""
    fit = Fitting(Symbols({}, {}), 1e-6)
    pairs = zip(arguments(student, question), right, strict=True)
    return all(is_function(value) or same(fit(now, value), value) for now, value in pairs)


def alters_a_function(student, question):
    """Whether a mutation lies behind an answer that is a function, and so cannot be compared."""
    functions = [name for name in question.answers if is_function(student.namespace[name])]
    original = set(names.statements("\n".join(student.solutions.values())))
    return any(s.plain not in original for s in student.session.work.behind(functions))


def passes(student, label, seconds, *cells):
    try:
        with limited(seconds), np.errstate(all="ignore"):
            if cells and student.write(label, *cells):
                return False
            return student.hear(label, explain=False).verdict == "passed"
    except (Endless, MemoryError):
        return False


def test_answers_written_blind(student):
    cases, unfair = recorded(student).get("case", []), []
    for case in cases:
        if "import cvxpy" in case["code"] and not find_spec("cvxpy"):
            continue
        writer = Student(student.exercise.name, case["seed"]) if "seed" in case else student
        mark = writer.answer(case["check"], case["code"])
        if mark.verdict != case["verdict"] or not re.search(case.get("says", ""), mark.explanation):
            unfair.append(f"{case['code']}\n→ {mark}")
    assert not unfair, "\n\n".join(unfair)
    for verdict in ("passed", "failed"):
        tried = {case["check"] for case in cases if case["verdict"] == verdict}
        assert tried == set(student.exercise.questions), (
            f"each check needs a case that has {verdict}"
        )
