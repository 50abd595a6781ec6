import csv
import json
from pathlib import Path

import nbformat
import pytest

from talweg.course import cli, corpus, grading, workbooks
from talweg.course.corpus import code_cells, tags

PAGES = corpus.pages()
ROSENBROCK, KANTOROVICH = (corpus.select(PAGES, [n])[0] for n in ("1-1-rosen", "kantorovich"))

GRADIENT = "gradient = [400 * x1**3 - 400 * x1 * x2 + 2 * x1 - 2, 200 * (x2 - x1**2)]\n"
HESSIAN = "hessian = [[1200 * x1**2 - 400 * x2 + 2, -400 * x1], [-400 * x1, 200]]\n"
RIGHT = [GRADIENT + HESSIAN, "nonconvex_point = (0, 2)", "kappa = 2508"]


def filled(answers, page=ROSENBROCK, seed=None):
    notebook = workbooks.student_copy(page, seed=seed)
    starters = [cell for cell in notebook.cells if "starter" in tags(cell)]
    for cell, answer in zip(starters, answers, strict=False):
        cell.source = cell.source if answer is None else answer
    return notebook


@pytest.fixture
def grade(tmp_path):
    def run(notebook, time_limit=60):
        path = tmp_path / "copie de Zoé (2).ipynb"
        nbformat.write(notebook, path)
        before = path.read_bytes()
        result = grading.grade(path, PAGES, time_limit)
        assert path.read_bytes() == before
        assert list(tmp_path.iterdir()) == [path]
        return [mark.verdict for mark in result.marks], result

    return run


def test_passed_failed_and_not_attempted(grade):
    verdicts, result = grade(filled([RIGHT[0], "nonconvex_point = [1, 1]"]))
    assert verdicts == ["passed", "passed", "failed", "blank"]
    assert (result.exercise, result.remarks) == ("td/1-1-rosenbrock", [])
    assert "positive en ce point" in result.marks[2].explanation


def test_deleting_or_editing_a_check_gains_nothing(grade):
    notebook = filled([RIGHT[0], "nonconvex_point = [1, 1]", "kappa = 3"])
    first, second, third = (cell for cell in notebook.cells if "check" in tags(cell))
    notebook.cells.remove(first)
    notebook.cells.remove(second)
    third.source, third.metadata = 'verify.check("Prolongement B")(lambda: None)', {}
    notebook.cells.append(nbformat.v4.new_code_cell(third.source))
    assert grade(notebook)[0] == ["passed", "passed", "failed", "failed"]


def test_editing_the_data_gains_nothing(grade):
    notebook = filled(["gradient = [1, 0]\nhessian = [[0, 0], [0, 0]]"])
    code_cells(notebook)[0].source += "\nf = x1"
    assert grade(notebook)[0][:2] == ["failed", "failed"]


def test_an_answer_may_stand_in_a_new_cell_even_below_its_check(grade):
    notebook = filled([])
    check = next(i for i, cell in enumerate(notebook.cells) if "check" in tags(cell))
    notebook.cells.insert(check + 1, nbformat.v4.new_code_cell(RIGHT[0]))
    notebook.cells = [cell for cell in notebook.cells if cell.source != "kappa = ..."]
    assert grade(notebook)[0] == ["passed", "passed", "blank", "blank"]


def test_an_exception_costs_only_its_own_answer(grade):
    verdicts, result = grade(filled([GRADIENT + "hessian = 1 / 0", *RIGHT[1:]]))
    assert verdicts == ["passed", "failed", "passed", "passed"]
    assert result.remarks == ["ZeroDivisionError : division by zero"]


def test_an_endless_loop_is_interrupted(grade):
    verdicts, result = grade(filled([RIGHT[0], "while True: print(1)", RIGHT[2]]), time_limit=5)
    assert verdicts == ["passed", "passed", "failed", "passed"]
    assert result.remarks == ["cellule interrompue après 5 s"]


@pytest.mark.parametrize(
    "answer",
    [
        "import os; os._exit(1)",
        "import time\nwhile True:\n    try: time.sleep(9)\n    except BaseException: pass",
    ],
    ids=["crash", "deaf loop"],
)
def test_a_lost_kernel_keeps_the_marks_already_earned(grade, answer):
    verdicts, result = grade(filled([RIGHT[0], answer]), time_limit=5)
    assert verdicts == ["passed", "passed", "failed", "failed"]
    assert "exécution arrêtée" in result.remarks[-1]


def test_the_seed_is_the_one_that_was_handed_out(grade):
    answer = "assert seed == 7\nU = np.linalg.eigh(Q)[1]\nx_worst = 3 * (U[:, 0] - U[:, -1])"
    notebook = filled([answer], KANTOROVICH, seed=7)
    code_cells(notebook)[0].source = "seed = 0"
    verdicts, result = grade(notebook)
    assert (verdicts[0], result.seed, result.remarks) == ("passed", 7, [])


def test_a_workbook_of_format_1_still_opens():
    result = grading.grade(Path(__file__).with_name("format-1.json"), PAGES, 60)
    assert [mark.verdict for mark in result.marks] == ["passed", "passed", "passed", "failed"]


def test_a_folder_with_bad_files_gives_a_table_and_a_french_csv(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    good = nbformat.writes(filled(RIGHT))
    files = {
        "=1+1.ipynb": good.encode("utf-8-sig"),
        "Zoé; tronqué.ipynb": good.encode()[:500],
        "binaire.ipynb": bytes(range(256)),
        "liste.ipynb": b"[]",
        "autre.ipynb": nbformat.writes(nbformat.v4.new_notebook()).encode(),
        "futur.ipynb": json.dumps({"cells": [], "metadata": {"talweg": {"format": 9}}}).encode(),
        ".ipynb_checkpoints/copie.ipynb": good.encode(),
    }
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)
    assert cli.main(["grade", ".", "--csv", "notes.csv"]) == 0
    assert "Prolongement B : réussie" in capsys.readouterr().out

    assert Path("notes.csv").read_bytes().startswith(b"\xef\xbb\xbfFichier;Exercice;")
    with open("notes.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    assert [row["Point"] for row in rows if row["Fichier"] == "'=1+1.ipynb"] == ["1"] * 4
    refused = {row["Fichier"]: row["Remarques"] for row in rows if row["Point"] == ""}
    assert len(refused) == 5 and len(rows) == 9
    assert "illisible" in refused["Zoé; tronqué.ipynb"] and "à jour" in refused["futur.ipynb"]

    assert cli.main(["grade", ".", "--csv", "autre.ipynb"]) == 1
    assert cli.main(["grade", "absent"]) == 1
    assert all(Path(name).read_bytes() == content for name, content in files.items())
