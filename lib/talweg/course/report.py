"""Presenting grades: a table for the terminal, a CSV for a French spreadsheet."""

import csv
from collections import Counter
from pathlib import Path

from tabulate import tabulate

from talweg.course.grading import Grade

WORDS = {"passed": "réussie", "failed": "échouée", "blank": "non traitée"}


def table(grades: list[Grade]) -> str:
    """Each file's checks and remarks, then one line for each file."""
    details, summary = [], []
    for grade in grades:
        details.append(str(grade.path))
        for mark in grade.marks:
            reason = f" — {mark.explanation}" if mark.explanation else ""
            details.append(f"  {mark.check} : {WORDS[mark.verdict]}{reason}")
        details += [f"  ! {remark}" for remark in grade.remarks]
        counts = Counter(mark.verdict for mark in grade.marks)
        totals = [counts[verdict] if grade.marks else None for verdict in WORDS]
        summary.append([grade.path, grade.exercise or "non corrigé", grade.seed, *totals])
    header = ["Fichier", "Exercice", "Graine", "Réussies", "Échouées", "Non traitées"]
    return "\n".join([*details, "", tabulate(summary, header, disable_numparse=True)])


def write_csv(grades: list[Grade], path: Path) -> None:
    """One row for each check, with semicolons and the byte-order mark that Excel needs."""
    header = [
        "Fichier",
        "Exercice",
        "Graine",
        "Vérification",
        "Résultat",
        "Point",
        "Explication",
        "Remarques",
    ]
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(header)
        for grade in grades:
            outcomes = [
                [mark.check, WORDS[mark.verdict], int(mark.verdict == "passed"), mark.explanation]
                for mark in grade.marks
            ]
            for outcome in outcomes or [["", "non corrigé", "", ""]]:
                row = [str(grade.path), grade.exercise, grade.seed, *outcome]
                writer.writerow(map(inert, [*row, " | ".join(grade.remarks)]))


def is_csv(path: Path) -> bool:
    """Whether the file is an earlier report, which a new one may replace."""
    with path.open("rb") as file:
        return b"Fichier" in file.read(16) or path.stat().st_size == 0


def inert(value: object) -> object:
    """Keep a spreadsheet from taking a student's text for a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
