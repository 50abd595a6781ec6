"""Workbooks of format 1 keep their marks, and get today's judge.

The files of ``format-1/`` come from that release: two workbooks, and the values that its corrigés
give for seed 17.
"""

import dataclasses
import json
from pathlib import Path

import nbformat
import pytest
from support.running import run_all
from support.student import Student

from talweg.course import corpus, grading, scripts
from talweg.course.corpus import tags
from talweg.verify.judge import exercise, formats

PAGES = corpus.pages()
FOLDER = Path(__file__).with_name("format-1")
VALUES = json.loads((FOLDER / "values.json").read_bytes())
ANSWERS = [
    "dual_function = lambda lam: lam if lam <= 1 else -np.inf",
    "x_standard = tw.simplex(c, A_eq=A, b_eq=b).x\n"
    "nu = tw.simplex(b, A_ub=-A.T, b_ub=c, bounds=(None, None)).x",
    "lam_star = tw.simplex(b3, A_eq=A3.T, b_eq=-c3).x\n"
    "x_star = np.linalg.solve(A3[lam_star > 1e-9], b3[lam_star > 1e-9])",
]
new = nbformat.v4.new_code_cell


@pytest.fixture
def workbook():
    """Solved. Its cells: seed, imports; answer, check; twice data, answer, check."""
    notebook = nbformat.read(FOLDER / "dualite.json", as_version=4)
    starters = [cell for cell in notebook.cells if "starter" in tags(cell)]
    for cell, answer in zip(starters, ANSWERS, strict=True):
        cell.source = answer
    return notebook


@pytest.fixture
def grade(tmp_path):
    def run(notebook):
        nbformat.write(notebook, tmp_path / "cahier.ipynb")
        return grading.grade(tmp_path / "cahier.ipynb", PAGES, 60)

    return run


def verdicts(result):
    return [mark.verdict for mark in result.marks]


def test_a_whole_workbook():
    result = grading.grade(FOLDER / "hessiennes.json", PAGES, 60)
    assert verdicts(result) == ["passed", "passed", "passed", "failed"]


def test_every_check_is_still_there():
    for name, layout in formats.past(1).items():
        assert list(exercise.load(name, 1).questions) == layout.labels


@pytest.mark.parametrize("name", VALUES)
def test_the_data_have_not_changed(name):
    student = Student(name, seed=17, version=1)
    for label, values in VALUES[name].items():
        typed = "\n".join(f"{key} = {value}" for key, value in values.items())
        assert student.answer(label, typed).verdict == "passed", label


def test_a_question_added_since_does_not_count(monkeypatch):
    name = "problemes/10-06-dualite"
    layout = formats.past(1)[name]
    monkeypatch.setitem(formats.past(1), name, dataclasses.replace(layout, cells=layout.cells[:7]))
    assert list(exercise.load.__wrapped__(name, 1).questions) == ["Question 1", "Question 2"]


def test_the_fairer_judge_serves_in_the_notebook_and_in_the_grader(workbook, grade):
    workbook.cells[8].source += "\nx_star = x_star.round(4)\nA3 = None"
    assert list(run_all(workbook)[0].values()) == verdicts(grade(workbook)) == ["passed"] * 3


def test_a_notebook_made_from_a_workbook_with_other_data_keeps_its_own_checks(workbook):
    workbook.cells[4].source += "\nc = c[::-1] + 1"
    assert list(run_all(workbook)[0].values()) == ["passed"] * 3


def test_a_statement_that_imports_cvxpy_runs_without_it(workbook, grade, monkeypatch):
    monkeypatch.setattr(scripts, "find_spec", lambda name: None)
    monkeypatch.setattr(scripts, "repaired", lambda submission: None)
    workbook.cells[1].source = f"import cvxpy as cp\n{workbook.cells[1].source}"
    workbook.cells.insert(1, new("import sys\nsys.modules['cvxpy'] = None"))
    assert verdicts(grade(workbook)) == ["passed"] * 3


def edited_data(cells):
    cells[4].source += "\nc = c[::-1] + 1"


def deleted_data(cells):
    del cells[4]


def answer_below_its_check_then_reused(cells):
    cells[6:7] = [cells[6], new(cells[5].source)]
    cells[5].source = "x_standard = nu = 0"
    cells.append(new("nu = 0"))


def answer_merged_into_its_check(cells):
    cells[6].source = f"{cells[5].source}\n\n{cells[6].source}"
    del cells[5]


def helper_of_a_check_used(cells):
    cells[3].source = f"solve = np.linalg.solve\n{cells[3].source}"
    cells[8].source = cells[8].source.replace("np.linalg.solve", "solve")


def generator_used(cells):
    cells[2].source += "\nrng.random(3)"


@pytest.mark.parametrize(
    "change",
    [
        edited_data,
        deleted_data,
        answer_below_its_check_then_reused,
        answer_merged_into_its_check,
        helper_of_a_check_used,
        generator_used,
    ],
)
def test_what_was_forgiven_still_is(workbook, grade, change):
    change(workbook.cells)
    assert verdicts(grade(workbook)) == ["passed"] * 3


@pytest.mark.parametrize("merged", [False, True])
def test_without_metadata_or_ids(workbook, grade, merged):
    sources = [cell.source for cell in workbook.cells]
    workbook.metadata = {}
    workbook.cells = list(map(new, ["\n".join(sources)] if merged else sources))
    result = grade(workbook)
    assert (result.exercise, result.seed) == ("problemes/10-06-dualite", 17)
    assert verdicts(result) == ["passed"] * 3
