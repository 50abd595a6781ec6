import csv
import io
from pathlib import Path

import openpyxl
import pytest
from support.classroom import FRENCH

from talweg.course.classroom import class_list, moodle
from talweg.course.errors import CourseError

ZOE = 'Participant7,Zoé Martin,z@example.org,,,"20,00",Oui,-,'
ENGLISH = (
    'Identifier,"Full name",Grade,"Maximum Grade","Last modified (grade)","Feedback comments"\n'
    '"Participant 7","Zoé Martin",3.00,100.00,"Monday, 3 March 2025, 9:00 AM",Seen\n'
)


def read(content):
    Path("liste").write_bytes(content if isinstance(content, bytes) else content.encode())
    return class_list.read(Path("liste"))


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "Zoé Martin\nLéa Le Gall\n",
        "Zoé Martin,\nLéa Le Gall,",
        "Zoe\u0301  Martin\u200b\r\n\r\nLéa\u00a0Le Gall\r\n",
        "Liste du groupe B\n# Source : scolarité\nZoé Martin\nLéa Le Gall",
        "Zoé;Martin;22001\nLéa;Le Gall;22002",
        "Étudiants\nNom\nZoé Martin\nLéa Le Gall",
        "Nom\nZoé, Martin\nLéa Le Gall",
        "L3 maths;;\n;;\nN°;NOM;Prénom(s)\n1;Martin;Zoé\n;;\n2;Le Gall;Léa".encode("cp1252"),
        "Last name\tFirst name\nMartin\tZoé\nLe Gall\tLéa".encode("utf-16"),
        "\ufeffsep=;\nNom de l'étudiant;Groupe\nZoé Martin;A\nLéa Le Gall;A",
        workbook(
            [["À lire"]], [["L3"], [], [None, "Élève"], [None, "Zoé Martin"], [None, "Léa Le Gall"]]
        ),
    ],
)
def test_a_plain_list_as_people_save_it(content):
    listed = read(content)
    assert [person.name for person in listed.people] == ["Zoé Martin", "Léa Le Gall"]
    assert listed.worksheet is None


@pytest.mark.parametrize(
    ("content", "maximum"),
    [
        (f"\ufeff{FRENCH}\n{ZOE}\n", 20),
        (
            f"Devoir 1\n\n{FRENCH.replace(',', ';')}\nParticipant7;Zoé Martin;;;;12,5".encode(
                "cp1252"
            ),
            12.5,
        ),
        (workbook(list(csv.reader([FRENCH, ZOE]))), 20),
        (ENGLISH, 100),
    ],
)
def test_moodles_worksheet_as_people_save_it(content, maximum):
    listed = read(content)
    assert listed.people == [class_list.Person("Zoé Martin", 7)]
    assert listed.worksheet.maximum == maximum


def test_anonymous_marking_has_no_names():
    listed = read("Identifiant,Note,Dernière modification (note)\nParticipant7,,-")
    assert listed.people == [class_list.Person("Participant 7", 7)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n;;\n", "la liste est vide"),
        (b"%PDF-1.4", "ce format de fichier n'est pas lu"),
        (b"PK\x03\x04 cut short", "ce format de fichier n'est pas lu"),
        ("Nom\nZoé Martin".encode("mac_roman"), "ligne 2 : l'encodage"),
        ("Nom\nZoÃ© Martin", "ligne 2 : les accents"),
        ('Nom;Prénom\nRoux;Hugo\n"Martin;Zoé', "ligne 3 : un guillemet"),
        ("Nom;Courriel\nZoé;z@example.org\n;h@example.org", "ligne 3 : le nom manque"),
        ("Nom;Matricule\nZoé;22001\nZoé;22001", "ligne 3 : Zoé (22001) figure déjà à la ligne 2"),
        ("Nom,Prénom\nMartin, Jr,Zoé", "ligne 2 : 3 cases"),
        ("Nom\nZoé Martin\nTotal : 1", "ligne 3 : « Total : 1 »"),
        ("Zoé Martin;A\nHugo Roux;B", "ligne 1 : on ne sait pas quelles colonnes"),
        ("Analyse\n\nZoé Martin\nHugo Roux", "ligne 1 : « Analyse » est-il un titre"),
        (workbook([["Nom"], ["Zoé"]], [["Nom"], ["Hugo"]]), "plusieurs feuilles"),
        (FRENCH, "ligne 1 : aucun étudiant"),
        (ZOE, "ligne 1 : il manque, plus haut, l'en-tête"),
        (f"{FRENCH}\n{ZOE}\n{ZOE}", "ligne 3 : « Participant7 » figure deux fois"),
        (f"{FRENCH}\n{ZOE}\n,Hugo Roux", "ligne 3 : on attend un identifiant"),
        (f"{FRENCH}\n{ZOE.replace('20,00', 'vingt')}", "ligne 2 : la note maximale"),
        (f"{FRENCH.replace('Note maximale', 'Barème')}\n{ZOE}", "noté en points"),
        (f"{FRENCH.replace('(note)', '')}\n{ZOE}", "« Dernière modification (note) »"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line_and_cause(content, cause):
    with pytest.raises(CourseError) as refusal:
        read(content)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("entry", "grade", "comment"),
    [((62.5, "-1\n<b>"), "62.50", "<p>-1<br>&lt;b&gt;</p>"), ((None, ""), "", "Seen")],
)
def test_an_english_worksheet_is_filled_in_and_otherwise_unchanged(entry, grade, comment):
    moodle.write(moodle.filled(read(ENGLISH).worksheet, {7: entry}), Path("moodle.csv"))
    header, row = csv.reader(ENGLISH.splitlines())
    written = csv.reader(Path("moodle.csv").read_text(encoding="utf-8-sig").splitlines())
    assert list(written) == [header, [*row[:2], grade, *row[3:5], comment]]
