"""A teacher's week, through the commands."""

from pathlib import Path

import pytest
from support import classroom
from support.classroom import HESSIANS, RIGHT, SQUARES, Marks, feedback, for_moodle, worked

from talweg.course import cli, grading

pytestmark = pytest.mark.slow

ODD = "=1+1 <script>alert(1)</script>"
NAMES = ["Zoé Martin", "Léa Dubois", "Léa Dubois", "Hugo Roux", ODD, "Inès Garnier"]


def test_a_week(capsys, monkeypatch):
    ran, grade = [], grading.grade
    monkeypatch.setattr(
        grading, "grade", lambda path, *rest: ran.append(path) or grade(path, *rest)
    )
    classroom.worksheet(NAMES[:-1])
    assert classroom.hand_out("td/1-3-moindres-carres", "16-calculs") == 0
    slip = [RIGHT[SQUARES][0], "x_star = [0, 0]"]
    zoes = worked("Zoé Martin", SQUARES, proof="Par l'inégalité triangulaire, $\\theta \\le 1$.")
    classroom.return_files(
        {
            101: {SQUARES: zoes, HESSIANS: worked("Zoé Martin", HESSIANS)},
            102: {
                "brouillon.ipynb": worked(
                    "Léa Dubois", SQUARES, slip[:1] + ["x_star = [9, 9]"] * 2
                ),
                "final.ipynb": worked("Léa Dubois", SQUARES, proof="C'est clair."),
            },
            103: {SQUARES: zoes, HESSIANS: '{"cells": ['},
            105: {SQUARES: worked("1 1 script alert 1 script", SQUARES, slip, proof=ODD)},
        }
    )
    assert classroom.mark() == 0

    marks = Marks()
    notes = [marks.values("Notes", name) for name in (*NAMES[:2], "Léa Dubois (2)", *NAMES[3:5])]
    assert [row["Note"] for row in notes] == [14.29, 8.57, 8.57, None, 2.86]
    flags = [row["Signalements"] for row in notes]
    assert "rendu par Léa Dubois (2)" in flags[0]
    assert "manquant : Agrégation 16" in flags[1]
    assert "doublon : TD 1.3 (2 cahiers, seul compte « final.ipynb »)" in flags[1]
    assert "autre étudiant : TD 1.3 (distribuées à Zoé Martin)" in flags[2]
    assert f"illisible : « {HESSIANS} »" in flags[2]
    assert flags[3] == "manquant : aucun rendu"
    question = marks.values("Questions", "TD 1.3", "Question 3", "calcul")
    assert question["Réussite"] == 0.75 and "orthogonal" in question["Message le plus fréquent"]
    assert not any(c.data_type == "f" for sheet in marks.book for row in sheet.rows for c in row)

    # The proofs are given points and marked; meanwhile a student joins, and returns by mail.
    classroom.edit('"Question 1" = 0', '"Question 1" = 3')
    with Marks() as marks:
        row = marks.row("Rédaction", "TD 1.3", "Question 1", "Zoé Martin")
        row["Points"].value, row["Commentaire"].value = "2,5", "Il manque l'homogénéité."
        marks.row("Rédaction", "TD 1.3", "Question 1", "Hugo Roux")["Points"].value = 0
        row = marks.row("Notes", "Léa Dubois (2)")
        row["Note imposée"].value, row["Commentaire"].value = 0, "Venez me voir, si x < 1."
        marks.reverse("Rédaction")
        marks.reverse("Notes")
    classroom.worksheet(NAMES)
    assert classroom.hand_out() == 0
    Path("cahier.ipynb").write_text(worked("Inès Garnier", HESSIANS), encoding="utf-8")
    ran.clear()
    capsys.readouterr()
    words = ["rendus.zip", "cahier.ipynb", "--assignment", "devoir", "--out", "notes"]
    assert cli.main(["grade", *words, "--csv", "détail.csv"]) == 0

    assert [path.name for path in ran] == ["cahier.ipynb"]
    assert "il reste 2 réponses rédigées à noter" in capsys.readouterr().out
    assert "cahier.ipynb;agregation/16" in Path("détail.csv").read_text(encoding="utf-8")
    sheet = for_moodle()
    assert [row["Note"] for row in sheet.values()] == ["15,00", "6,00", "0,00", "", "2,00", "4,00"]
    assert sheet[103]["Feedback par commentaires"] == "Venez me voir, si x &lt; 1."
    assert sheet[105]["Nom complet"] == f"'{ODD}"
    assert Marks().values("Rédaction", "TD 1.3", "Question 1", "Zoé Martin")["Points"] == "2,5"
    for words in ("Note : 15 / 20", "2,5 / 3", "homogénéité", "<mi>θ</mi>", "np.linalg.solve"):
        assert words in feedback(101)
    assert "Le coût est donc convexe" not in feedback(101)
    assert "Note provisoire" in feedback(105) and "pas orthogonal" in feedback(105)
    assert "Zoé" not in feedback(103) and "Pas de note" in feedback(104)
    page = Path("notes/reponses.html").read_text(encoding="utf-8")
    assert page.index("Le coût est donc convexe") < page.index("est clair")
    assert "<script" not in page + feedback(105) and "&lt;script&gt;" in page
