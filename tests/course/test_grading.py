import csv
import json
from pathlib import Path

import nbformat
import pytest

from talweg.course import cli, corpus, grading, submissions, workbooks
from talweg.course.corpus import code_cells, tags

PAGES = corpus.pages()
HESSIANS, SEEDED, TANGENTS = (
    corpus.select(PAGES, [name])[0] for name in ("16-calculs", "08-differentielles", "14-tangentes")
)
RIGHT = [
    "H1 = np.eye(2)",
    "H2 = [[1, -1], [-1, 1]]",
    "H3 = [[2, 0, -2], [0, -2, -2], [-2, -2, 0]]",
    "H4 = sp.diag(sp.exp(x), 2 * y)",
]
WRONG = ["H3 = np.eye(3)", "H4 = np.eye(2)"]


def filled(answers, page=HESSIANS, seed=None):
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
    verdicts, result = grade(filled([*RIGHT[:2], WRONG[0]]))
    assert verdicts == ["passed", "passed", "failed", "blank"]
    assert (result.exercise, result.remarks) == ("agregation/16-calculs-hessiennes", [])
    assert "coefficient (1, 1)" in result.marks[2].explanation


def test_deleting_or_editing_a_check_gains_nothing(grade):
    notebook = filled(RIGHT[:2] + WRONG)
    first, _, second, third = (cell for cell in notebook.cells if "check" in tags(cell))
    notebook.cells.remove(first)
    notebook.cells.remove(second)
    third.source, third.metadata = 'verify.check("Question 4")(lambda: None)', {}
    notebook.cells.append(nbformat.v4.new_code_cell(third.source))
    assert grade(notebook)[0] == ["passed", "passed", "failed", "failed"]


def test_editing_the_data_gains_nothing(grade):
    notebook = filled(["H1 = np.zeros((2, 2))"])
    code_cells(notebook)[0].source += "\nf1 = x"
    assert grade(notebook)[0][0] == "failed"


def test_an_answer_may_stand_in_a_new_cell_even_below_its_check(grade):
    notebook = filled([None, RIGHT[1]])
    check = next(i for i, cell in enumerate(notebook.cells) if "check" in tags(cell))
    notebook.cells.insert(check + 1, nbformat.v4.new_code_cell(RIGHT[0]))
    notebook.cells = [cell for cell in notebook.cells if not cell.source.startswith("H4 =")]
    assert grade(notebook)[0] == ["passed", "passed", "blank", "blank"]


def test_an_exception_costs_only_its_own_answer(grade):
    half = "tangent = x0 * x - y0 * y - lam\npoint_on_level = 1 / 0"
    verdicts, result = grade(filled([None, half], TANGENTS))
    assert verdicts == ["blank", "failed", "passed"]
    assert result.remarks == ["ZeroDivisionError : division by zero"]


def test_an_endless_loop_is_interrupted(grade):
    verdicts, result = grade(filled([*RIGHT[:2], "while True: print(1)", RIGHT[3]]), time_limit=5)
    assert verdicts == ["passed", "passed", "failed", "passed"]
    assert result.remarks == ["cellule interrompue après 5 s"]


def test_an_endless_function_costs_only_its_own_check(grade):
    answers = [
        None,
        "tangent = x0 * x - y0 * y - lam\ndef point_on_level(_):\n    while True: pass",
    ]
    verdicts, result = grade(filled(answers, TANGENTS), time_limit=5)
    assert verdicts == ["blank", "failed", "passed"]
    assert "sans fin" in result.marks[1].explanation


@pytest.mark.parametrize(
    "answer",
    [
        "import os; os._exit(1)",
        "import time\nwhile True:\n    try: time.sleep(9)\n    except BaseException: pass",
    ],
    ids=["crash", "deaf loop"],
)
def test_a_lost_kernel_keeps_the_marks_already_earned(grade, answer):
    verdicts, result = grade(filled([*RIGHT[:2], answer]), time_limit=5)
    assert verdicts == ["passed", "passed", "failed", "failed"]
    assert "exécution arrêtée" in result.remarks[-1]


def test_the_seed_is_the_one_that_was_handed_out(grade):
    answer = "assert seed == 7\nd_bilinear = lambda x, y, h, k: h @ M @ y + x @ M @ k"
    notebook = filled([answer], SEEDED, seed=7)
    code_cells(notebook)[0].source = "seed = 0"
    verdicts, result = grade(notebook)
    assert (verdicts[0], result.seed) == ("passed", 7)
    assert len(result.remarks) == 1 and "graine modifiée (0 au lieu de 7)" in result.remarks[0]


@pytest.mark.parametrize(
    "draw", ["rng = np.random.default_rng(42)", "seed += 1\nrng = np.random.default_rng(seed)"]
)
def test_another_way_to_change_the_seed_gets_a_remark(grade, draw):
    notebook = filled([], SEEDED, seed=7)
    data = code_cells(notebook)[1]
    data.source = data.source.replace("rng = np.random.default_rng(seed)", draw)
    assert "graine modifiée" in grade(notebook)[1].remarks[0]


def test_no_blank_workbook_draws_a_remark(tmp_path):
    for path in workbooks.write_copies([page for page in PAGES if page.is_exercise], tmp_path):
        assert submissions.read(path, PAGES).remarks == [], path.name


def test_a_question_to_the_user_costs_nothing(grade):
    verdicts, result = grade(filled([f"name = input('Nom ?')\n{RIGHT[0]}"]))
    assert verdicts[0] == "passed" and "input()" in result.remarks[0]


def test_a_students_own_seed_is_no_edit(grade):
    answer = "seed = 42\nassert seed == 42\nd_bilinear = lambda x, y, h, k: h @ M @ y + x @ M @ k"
    verdicts, result = grade(filled([answer], SEEDED, seed=7))
    assert (verdicts[0], result.remarks) == ("passed", [])


def test_a_workbook_without_metadata_is_known_by_its_cells(grade):
    notebook = filled(["d_bilinear = lambda x, y, h, k: h @ M @ y + x @ M @ k"], SEEDED, seed=7)
    notebook.metadata = {}
    for number, cell in enumerate(notebook.cells):
        cell.metadata, cell.id = {}, f"autre-{number}"
    verdicts, result = grade(notebook)
    assert (verdicts, result.exercise, result.seed) == (["passed", "blank"], SEEDED.short_name, 7)
    assert "métadonnées absentes" in result.remarks[0]


def test_a_solution_is_no_workbook(grade):
    verdicts, result = grade(workbooks.solution_copy(HESSIANS, {}))
    assert verdicts == [] and "corrigé" in result.remarks[0]


@pytest.mark.parametrize("call", ["exit()", "quit()", "import sys; sys.exit(1)"])
def test_exit_stops_nothing(grade, call):
    verdicts, result = grade(filled([RIGHT[0], f"{RIGHT[1]}\n{call}", *RIGHT[2:]]))
    assert verdicts == ["passed"] * 4 and "exit()" in result.remarks[0]


def test_an_answer_turned_into_text_gets_a_remark(grade):
    notebook = filled(RIGHT)
    rank = next(i for i, cell in enumerate(notebook.cells) if cell.source == RIGHT[2])
    notebook.cells[rank] = nbformat.v4.new_markdown_cell(RIGHT[2])
    next(cell for cell in notebook.cells if "answer" in tags(cell)).source = "H1 = I"
    verdicts, result = grade(notebook)
    assert verdicts == ["passed", "passed", "blank", "passed"]
    assert len(result.remarks) == 1 and "(H3)" in result.remarks[0] and "texte" in result.remarks[0]


def test_a_slip_is_named_in_the_report(grade):
    verdicts, result = grade(filled([*RIGHT[:2], "H3 = 0,05", "H4 = sp.diag(np.exp(x), 2 * y)"]))
    assert verdicts[2:] == ["failed", "failed"]
    assert "virgule" in result.marks[2].explanation and "sp.exp" in result.marks[3].explanation


def test_chance_gives_the_same_mark_each_time(grade):
    draws = "random.random(), np.random.rand(), np.random.default_rng().random(), hash('a')"
    notebook = filled([f"import random\nraise ValueError({draws})"])
    first, second = grade(notebook)[1], grade(notebook)[1]
    assert first == second and "ValueError : (0." in first.remarks[0]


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
    assert "Question 4 : réussie" in capsys.readouterr().out

    assert Path("notes.csv").read_bytes().startswith(b"\xef\xbb\xbfFichier;Exercice;")
    with open("notes.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    assert [row["Point"] for row in rows if row["Fichier"] == "'=1+1.ipynb"] == ["1"] * 4
    refused = {row["Fichier"]: row["Remarques"] for row in rows if row["Point"] == ""}
    assert len(refused) == 5 and len(rows) == 9
    assert "illisible" in refused["Zoé; tronqué.ipynb"] and "à jour" in refused["futur.ipynb"]

    assert cli.main(["grade", ".", "--csv", "autre.ipynb"]) == 1
    assert cli.main(["grade", "absent"]) == 1
    Path("devoir.pdf").write_bytes(b"%PDF")
    assert cli.main(["grade", ".", "--csv", "devoir.pdf"]) == 1
    assert cli.main(["grade", "devoir.pdf", "liste.ipynb", "--csv", "notes.csv"]) == 0
    assert all(Path(name).read_bytes() == content for name, content in files.items())
