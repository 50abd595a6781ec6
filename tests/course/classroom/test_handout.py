import json
import zipfile
from pathlib import Path

import pytest
from support.classroom import SQUARES, edit, hand_out, worksheet

from talweg.course import book, cli
from talweg.course.classroom import assignment


def students():
    return {student.name: student for student in assignment.load(Path("devoir")).students}


def contents():
    return {path: path.read_bytes() for path in Path("devoir").rglob("*") if path.is_file()}


def plain(text):
    Path("classe.csv").write_text(text, encoding="utf-8")


def test_only_writes_the_chosen_workbooks():
    assert cli.main(["workbooks", "sujets", "--only", "td/1-3", "--seed", "4"]) == 0
    assert list(Path("sujets").rglob("*.*")) == [Path("sujets/td", SQUARES)]


def test_each_student_has_a_folder_and_a_seed(capsys):
    worksheet(["Zoé Martin", "Zoé Martin"], maximum="100,00")
    assert hand_out("td/1-3", "16-calculs") == 0
    assert "pour tous : agregation/16-calculs-hessiennes.\n" in capsys.readouterr().out
    assert assignment.load(Path("devoir")).scale == 100
    assert len({student.seed for student in students().values()}) == 2
    with zipfile.ZipFile("devoir/sujets.zip") as archive:
        assert len(archive.namelist()) == 4
        for name, student in students().items():
            handed = archive.read(f"Zoé Martin_{student.moodle}_assignsubmission_file_/{SQUARES}")
            assert handed == Path("devoir", name, SQUARES).read_bytes()
            assert json.loads(handed)["metadata"]["talweg"]["seed"] == student.seed
            assert f"seed = {student.seed}" in handed.decode()


def test_running_again_adds_late_students_and_changes_nothing_else():
    worksheet(["Zoé Martin"])
    hand_out("td/1-3")
    edit('"Question 2" = 1', '"Question 2" = 2.5  # la plus longue')
    before = contents()
    assert hand_out("td/1-3") == 0 and contents() == before
    worksheet(["Zoé Martin-Roy", "Hugo Roux"])
    assert hand_out() == 0
    after, own = contents(), Path("devoir/Zoé Martin", SQUARES)
    assert after.keys() - before.keys() == {Path("devoir/Hugo Roux", SQUARES)}
    assert after[own] == before[own]
    assert after[Path("devoir/devoir.toml")].startswith(before[Path("devoir/devoir.toml")])


def test_homonyms_keep_their_seeds_whatever_the_order_of_the_list():
    plain("Nom;Matricule\nLéa Dubois;22002\nLéa Dubois;22003")
    hand_out("td/1-3")
    before = students()
    plain("Nom;Matricule\nLéa Dubois;22001\nDUBOIS Lea;22003\nLéa Dubois;22002")
    assert hand_out() == 0
    assert before.items() < students().items()
    assert students()["Léa Dubois (3)"].reference == "22001"


def test_a_plain_list_may_be_followed_by_moodles(capsys):
    plain("MARTIN Zoe\n")
    hand_out("td/1-3")
    seed = students()["MARTIN Zoe"].seed
    worksheet(["Zoé Martin"])
    assert hand_out() == 0
    assert list(students().values()) == [assignment.Student("MARTIN Zoe", seed, 101)]
    edit("moodle = 101", "moodle = 55")
    assert hand_out() == 1 and "la fiche d'un autre devoir" in capsys.readouterr().err


def test_odd_names_make_plain_folders():
    odd = [
        "../../x",
        "a_1_b",
        "NUL",
        "-rf",
        "é" * 300,
        "sujets.zip",
        "C:\\y",
        "Zoé",
        "zoé",
        "?",
        "*",
    ]
    worksheet(odd)
    assert hand_out("16-calculs") == 0
    folders = {path.parent for path in Path().rglob("*.ipynb")}
    assert len({str(folder).lower() for folder in folders}) == len(odd)
    assert all(folder.parent == Path("devoir") for folder in folders)
    assert not any(f.name.startswith(("-", ".", "NUL")) or ":" in f.name for f in folders)
    with zipfile.ZipFile("devoir/sujets.zip") as archive:
        numbers = [int(name.split("_")[1]) for name in archive.namelist()]  # as Moodle reads them
    assert numbers == list(range(101, 101 + len(odd)))


def test_an_assignment_is_neither_guessed_nor_replaced(capsys):
    worksheet(["Zoé Martin"])
    assert hand_out() == 1 and not Path("devoir").exists()
    hand_out("td/1-3")
    before = contents()
    assert hand_out("kantorovich") == 1 and contents() == before
    edit(f"graine = {students()['Zoé Martin'].seed}", "graine = 3")
    assert hand_out() == 0 and "porte une autre graine" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("note_sur = 20", "note_sur = 12,5", "ligne 7 : faute de syntaxe"),
        ("note_sur = 20", "note_sur = 0", "ne peuvent pas être nuls"),
        ('"Question 2" = 1', '"Question 2" = -1', "Question 2 » doit être un nombre positif"),
        ('"Question 2" = 1', '"Question 9" = 1', "« Question 9 » est inconnu"),
        ("td/1-3", "td/9-9", "n'existe pas"),
        ("moodle = 102", "moodle = 101", "ont le même numéro Moodle"),
    ],
)
def test_a_mistake_in_the_file_is_named(old, new, cause, capsys):
    worksheet(["Zoé Martin", "Hugo Roux"])
    hand_out("td/1-3")
    edit(old, new)
    assert hand_out() == 1 and cause in capsys.readouterr().err


def test_the_book_is_told_to_withhold_an_assignments_solutions(monkeypatch, capsys):
    asked = []
    monkeypatch.setattr(
        book, "build_site", lambda _, out, *a, withheld, **k: asked.extend(withheld) or out
    )
    assert cli.main(["book", "--withhold", "devoir"]) == 1
    assert "il y manque devoir.toml" in capsys.readouterr().err
    worksheet(["Zoé Martin"])
    hand_out("td/1-3")
    assert cli.main(["book", "--withhold", "devoir"]) == 0
    assert [page.short_name for page in asked] == ["td/1-3-moindres-carres"]
