"""What the teacher typed is never lost, and never silently misread."""

import datetime
import shutil
import zipfile
from contextlib import chdir
from pathlib import Path

import openpyxl
import pytest
from support import classroom
from support.classroom import SQUARES, Marks, edit, for_moodle, mark, worked

pytestmark = pytest.mark.slow

ZOE, HUGO = "Zoé Martin", "Hugo Roux"
PROOF = ("Rédaction", "Question 1", ZOE)


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """Zoé has the 3 points of the checks, and a proof that is worth 2. Hugo returned nothing."""
    with chdir(folder := tmp_path_factory.mktemp("classe")):
        classroom.worksheet([ZOE, HUGO])
        classroom.hand_out("td/1-3")
        edit('"Question 1" = 0', '"Question 1" = 2')
        classroom.return_files({101: {SQUARES: worked(ZOE, SQUARES, proof="Une preuve.")}})
        assert mark() == 0
        with Marks() as marks:
            marks.row(*PROOF)["Points"].value = 1
    return folder


@pytest.fixture(autouse=True)
def _copy(marked, tmp_path):
    shutil.copytree(marked, tmp_path, dirs_exist_ok=True)


def notes():
    return [row["Note"] for row in for_moodle().values()]


def test_the_teachers_own_rows_columns_and_sheets_stay():
    with Marks() as marks:
        sheet = marks.book["Notes"]
        sheet.insert_cols(2)
        sheet["B1"], sheet["B2"], sheet["A6"], sheet["C6"] = "Groupe", "B", "Moyenne", "=C3+C4"
        sheet.insert_rows(1)
        sheet["A1"] = "Semestre 1"
        sheet.merge_cells("E3:E4")
        marks.book.create_sheet("Perso")["A1"] = "à moi"
    before = Path("notes/notes.xlsx").read_bytes()
    assert mark() == 0
    marks = Marks()
    assert [marks.values("Notes", ZOE)[title] for title in ("Note", "Groupe")] == [16, "B"]
    assert marks.values("Notes", "Moyenne")["Note"] == "=C3+C4"
    assert marks.book["Perso"]["A1"].value == "à moi"
    assert [path.read_bytes() for path in Path("notes/sauvegardes").iterdir()] == [before]


def test_what_is_typed_over_a_result_is_kept(capsys):
    with Marks() as marks:
        marks.row("Notes", ZOE)["Note"].value = 17.5
        marks.row("Notes", HUGO)["Signalements"].value = "malade"
    assert mark() == mark() == 0
    assert notes() == ["17,50", ""] and Marks().values("Notes", ZOE)["Note imposée"] == 17.5
    assert "malade" in Marks().row("Notes", HUGO)["Signalements"].comment.text
    assert capsys.readouterr().out.count("votre saisie") == 2


def test_a_formula_counts_by_its_value_at_every_run():
    with Marks() as marks:
        marks.row(*PROOF)["Points"].value = "=1+0.5"
    with zipfile.ZipFile("notes/notes.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("notes/notes.xlsx", "w") as archive:  # as an application would save it
        for name, part in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                part = part.replace(b"</f>" + empty, b"</f><v>1.5</v>")
            archive.writestr(name, part)
    assert mark() == mark() == 0
    assert notes()[0] == "18,00" and "=1+0.5" in Marks().row(*PROOF)["Points"].comment.text


@pytest.mark.parametrize("value", ["bien", 2.5, -1, datetime.date(2025, 2, 1)])
def test_impossible_points_are_refused_and_nothing_is_written(value, capsys):
    with Marks() as marks:
        marks.row(*PROOF)["Points"].value = value
    before = {path: path.read_bytes() for path in Path("notes").glob("[nmr]*")}
    assert mark() == 1
    assert "« Rédaction », case E2 : on attend un nombre entre 0 et 2" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path("notes").glob("[nmr]*")}


def sort_one_column(book):
    book["Notes"]["A2"], book["Notes"]["A3"] = HUGO, ZOE


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (sort_one_column, "triez toutes les colonnes"),
        (lambda book: book["Rédaction"].delete_cols(5), "la colonne « Points » manque"),
        (lambda book: book.remove(book["Rédaction"]), "la feuille « Rédaction » manque"),
        (lambda book: book["Notes"].append([c.value for c in book["Notes"][2]]), "la ligne 2"),
    ],
)
def test_a_spreadsheet_that_could_be_misread_is_refused(change, cause, capsys):
    with Marks() as marks:
        change(marks.book)
    assert mark() == 1 and cause in capsys.readouterr().err


def test_entries_follow_a_student_who_is_renamed_then_removed_then_put_back(capsys):
    edit(ZOE, "Zoé Martin-Roy")
    assert mark() == 0 and notes()[0] == "16,00"
    Path("Hugo Roux.pdf").write_bytes(b"%PDF-")
    edit('"Zoé Martin-Roy"', '#"Zoé Martin-Roy"')
    assert mark("Hugo Roux.pdf") == 0 and notes() == ["", ""]
    assert "case E2 : votre saisie ne compte pas" in capsys.readouterr().out
    edit('#"Zoé', '"Zoé')
    assert mark() == 0 and notes()[0] == "16,00"
    assert Marks().book["Fichiers"].max_row == 2


def test_a_proof_counts_only_while_it_is_worth_points(capsys):
    edit('"Question 1" = 2', '"Question 1" = 0')
    assert mark() == 0 and notes()[0] == "20,00"
    assert "vos points ne comptent pas" in capsys.readouterr().out
    assert Marks().values(*PROOF)["Points"] == 1


def test_work_on_paper_earns_a_mark_and_an_absence_removes_one():
    with Marks() as marks:
        marks.row("Rédaction", "Question 1", HUGO)["Points"].value = 2
        marks.row("Notes", ZOE)["Note imposée"].value = "ABS"
    assert mark() == 0 and notes() == ["", "8,00"]


def test_moodle_gets_marks_on_its_own_scale():
    edit("note_sur = 20", "note_sur = 10")
    assert mark() == 0
    assert (Marks().values("Notes", ZOE)["Note"], notes()[0]) == (8, "16,00")


def test_a_changed_workbook_is_run_again_and_its_marked_proof_is_flagged():
    classroom.return_files({101: {SQUARES: worked(ZOE, SQUARES, [], proof="Une autre.")}})
    assert mark() == 0 and notes()[0] == "4,00"
    assert "modifiée depuis votre note" in Marks().values("Notes", ZOE)["Signalements"]


def test_a_changed_module_beside_a_workbook_runs_it_again():
    workbook = worked(ZOE, SQUARES, ["from outils import k\ngradient = lambda x: k * A.T@(A@x-b)"])
    for factor, note in ((2, "8,00"), (7, "4,00")):
        classroom.return_files({101: {SQUARES: workbook, "outils.py": f"k = {factor}"}})
        assert mark() == 0 and notes()[0] == note


def test_forgotten_returns_and_entries_saved_elsewhere_are_pointed_out(capsys):
    classroom.return_files({102: {"copie.pdf": "%PDF-"}})
    Path("notes/notes.ods").touch()
    assert mark() == 0
    said = capsys.readouterr().out
    assert "donné tous les rendus" in said and "notes.ods n'est pas lu" in said


def test_our_own_files_among_the_returns_are_passed_over():
    assert mark("rendus.zip", "notes", "devoir/sujets.zip") == 0
    assert Marks().book["Fichiers"].max_row == 2


def test_another_spreadsheet_is_left_alone(capsys):
    text = Path("devoir/devoir.toml").read_text(encoding="utf-8")
    students = text[text.rindex("[etudiants]") :]
    Path("devoir/devoir.toml").write_text(
        f'exercices."td/1-1-rosenbrock" = {{}}\n{students}', "utf-8"
    )
    assert mark() == 1 and "celui d'un autre devoir" in capsys.readouterr().err
    openpyxl.Workbook().save("notes/notes.xlsx")
    assert mark() == 1 and "n'a pas été écrit par Talweg" in capsys.readouterr().err
