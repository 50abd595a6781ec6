"""A teacher and a class, in the current folder."""

import csv
import zipfile
from pathlib import Path

import nbformat
import openpyxl

from talweg.course import cli
from talweg.course.corpus import tags

SQUARES, HESSIANS = "1-3-moindres-carres.ipynb", "16-calculs-hessiennes.ipynb"
RIGHT = {
    SQUARES: [
        "gradient = lambda x: 2 * A.T @ (A @ x - b)",
        "x_star = np.linalg.solve(A.T @ A, A.T @ b)",
        "x_weighted = np.linalg.lstsq(A / sigma[:, None], b / sigma)[0]",
    ],
    HESSIANS: ["H1 = np.eye(2)", "H2 = [[1, -1], [-1, 1]]"],
}
FRENCH = (
    "Identifiant,Nom complet,Adresse de courriel,Statut,Note,Note maximale,"
    "La note peut être modifiée,Dernière modification (note),Feedback par commentaires"
)


def worksheet(names, maximum="20,00"):
    """Write Moodle's worksheet. The participants are numbered from 101."""
    with open("classe.csv", "w", encoding="utf-8-sig", newline="") as file:
        rows = [
            [f"Participant{k}", name, f"{k}@example.org", "", "", maximum, "Oui", "-", ""]
            for k, name in enumerate(names, start=101)
        ]
        csv.writer(file).writerows([FRENCH.split(","), *rows])


def hand_out(*exercises, listed="classe.csv"):
    only = ["--only", *exercises] if exercises else []
    return cli.main(["workbooks", "devoir", "--class", listed, *only])


def mark(*paths):
    return cli.main(["grade", *(paths or ["rendus.zip"]), "--assignment", "devoir"])


def worked(folder, file, code=None, proof=None):
    """A student's workbook, with these computations and this answer to its first question."""
    notebook = nbformat.read(Path("devoir", folder, file), as_version=4)
    starters = [cell for cell in notebook.cells if "starter" in tags(cell)]
    for cell, source in zip(starters, RIGHT[file] if code is None else code, strict=False):
        cell.source = source
    if proof:
        next(cell for cell in notebook.cells if "answer" in tags(cell)).source = proof
    return nbformat.writes(notebook)


def return_files(files, archive="rendus.zip"):
    """Moodle's archive, from each participant's files."""
    with zipfile.ZipFile(archive, "w") as target:
        for number, contents in files.items():
            for name, content in contents.items():
                target.writestr(f"Un nom_{number}_assignsubmission_file/{name}", content)


def edit(old, new):
    """Change the last occurrence of a text in the assignment's file."""
    path = Path("devoir/devoir.toml")
    before, found, after = path.read_text(encoding="utf-8").rpartition(old)
    assert found
    path.write_text(before + new + after, encoding="utf-8")


class Marks:
    """The teacher's spreadsheet, saved on leaving a ``with`` block."""

    def __init__(self):
        self.book = openpyxl.load_workbook("notes/notes.xlsx")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.book.save("notes/notes.xlsx")

    def row(self, sheet, *words):
        """The cells, by their column's title, of the one row that holds all these words."""
        rows = list(self.book[sheet].rows)
        header = next(row for row in rows if sum(cell.value is not None for cell in row) > 1)
        (row,) = [row for row in rows if set(words) <= {cell.value for cell in row}]
        return {title.value: cell for title, cell in zip(header, row, strict=True)}

    def values(self, sheet, *words):
        return {title: cell.value for title, cell in self.row(sheet, *words).items()}

    def reverse(self, sheet):
        grid = self.book[sheet]
        rows = [[(cell.value, cell.data_type) for cell in row] for row in grid.iter_rows(min_row=2)]
        for cells, contents in zip(grid.iter_rows(min_row=2), reversed(rows), strict=True):
            for cell, (value, kind) in zip(cells, contents, strict=True):
                cell.value, cell.data_type = value, kind


def feedback(number):
    with zipfile.ZipFile("notes/retours.zip") as archive:
        (name,) = [name for name in archive.namelist() if f"_{number}_assignsubmission_" in name]
        return archive.read(name).decode().replace("&nbsp;", " ")


def for_moodle():
    with open("notes/moodle.csv", encoding="utf-8-sig", newline="") as file:
        return {int(row["Identifiant"][11:]): row for row in csv.DictReader(file)}
