"""The ``talweg`` command."""

import argparse
import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from talweg.course import (
    book,
    corpus,
    french_argparse,
    grading,
    home,
    lab,
    lite,
    pairs,
    pdf,
    report,
    returns,
    serving,
    workbooks,
)
from talweg.course.classroom import assignment, handout, marking
from talweg.course.errors import CourseError


def main(argv: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may lack our characters
    french_argparse.install()
    parser = _parser()
    arguments, extra = parser.parse_known_args(argv)
    if extra and arguments.run is not _lab:
        parser.error(f"arguments inconnus : {' '.join(extra)}")
    arguments.extra = extra
    try:
        arguments.run(arguments)
    except CourseError as error:
        print(error, file=sys.stderr)
        return 1
    except OSError as error:
        print(f"Accès impossible à {error.filename} ({error.strerror}).", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrompu.", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="talweg", description="Talweg, un cours d'optimisation numérique qui s'exécute."
    )
    commands = parser.add_subparsers(title="commandes", metavar="COMMANDE", required=True)

    command = commands.add_parser("book", help="exécute les pages et compose le livre")
    command.set_defaults(run=_book)
    command.add_argument(
        "--out", type=Path, default=Path("_build"), metavar="DOSSIER", help="par défaut : _build"
    )
    command.add_argument("--pdf", action="store_true", help="compose aussi le livre en PDF")
    command.add_argument("--only", nargs="+", metavar="PAGE", help="aperçu de ces seules pages")
    command.add_argument(
        "--withhold",
        nargs="+",
        type=Path,
        default=[],
        metavar="DEVOIR",
        help="omet les corrigés des exercices de ces devoirs",
    )
    command.add_argument(
        "--pyodide",
        type=Path,
        metavar="DOSSIER",
        help="copie ce Pyodide dans le site, pour une salle sans internet",
    )
    command.add_argument(
        "--serve", action="store_true", help="sert ensuite le site sur cette machine"
    )
    command.add_argument("--port", type=_at_least(0), metavar="N", help="port de --serve (8642)")

    command = commands.add_parser(
        "lab",
        help="ouvre vos cahiers (dossier travail/) dans JupyterLab",
        epilog="Les autres options vont à JupyterLab : --no-browser, --port=8900…",
    )
    command.set_defaults(run=_lab)
    command.add_argument("name", nargs="?", metavar="NOM", help="page à ouvrir : tangentes")
    command.add_argument("--port", type=int, help="port du serveur")

    command = commands.add_parser("workbooks", help="écrit les cahiers d'exercices à distribuer")
    command.set_defaults(run=_workbooks)
    command.add_argument("folder", type=Path, metavar="DOSSIER")
    command.add_argument("--only", nargs="+", metavar="PAGE", help="ces seuls exercices")
    data = command.add_mutually_exclusive_group()
    data.add_argument("--seed", type=_at_least(0), metavar="N", help="tire d'autres données")
    data.add_argument(
        "--class",
        dest="class_list",
        type=Path,
        metavar="LISTE",
        help="fait de DOSSIER un devoir, où chaque étudiant a ses données ; "
        "LISTE est la fiche d'évaluation de Moodle ou une liste de noms (CSV, xlsx)",
    )

    command = commands.add_parser(
        "grade",
        help="corrige des cahiers rendus",
        epilog="Attention : la correction exécute le code des étudiants, avec vos droits.",
    )
    command.set_defaults(run=_grade)
    command.add_argument(
        "paths", nargs="+", type=Path, metavar="CHEMIN", help="cahier, dossier ou archive zip"
    )
    command.add_argument(
        "--assignment", type=Path, metavar="DEVOIR", help="note chaque étudiant de ce devoir"
    )
    command.add_argument(
        "--out", type=Path, metavar="DOSSIER", help="reçoit les notes du devoir (notes)"
    )
    command.add_argument("--csv", type=Path, metavar="FICHIER", help="écrit les résultats en CSV")
    command.add_argument(
        "--timeout", type=_at_least(1), default=30, metavar="S", help="secondes par cellule (30)"
    )

    command = commands.add_parser("sync", help="pour les auteurs : met à jour les fichiers .ipynb")
    command.set_defaults(run=_sync)
    command.add_argument("paths", nargs="*", metavar="CHEMIN", help="par défaut : toutes les pages")
    return parser


def _at_least(least: int) -> Callable[[str], int]:
    def integer(word: str) -> int:
        if not (word.isdecimal() and int(word) >= least):
            raise argparse.ArgumentTypeError(f"on attend un entier ≥ {least}, et non « {word} »")
        return int(word)

    return integer


def _book(arguments: argparse.Namespace) -> None:
    if arguments.pdf:
        pdf.require_tex()
    only = corpus.select(corpus.pages(), arguments.only) if arguments.only else None
    out = arguments.out.resolve()
    if arguments.pyodide:
        lite.require_distribution(arguments.pyodide)
    withheld = [t.paper.page for path in arguments.withhold for t in assignment.load(path).tasks]
    entry = book.build_site(corpus.root(), out, only, pyodide=arguments.pyodide, withheld=withheld)
    print(f"Le livre est prêt : {entry.as_uri()}")
    if arguments.pdf:
        print(f"Le PDF est prêt : {book.build_pdf(out).as_uri()}")
    if arguments.serve:
        serving.serve(entry.parent, arguments.port)


def _lab(arguments: argparse.Namespace) -> None:
    pages, folder = corpus.pages(), Path("travail").resolve()
    chosen = corpus.select(pages, [arguments.name]) if arguments.name else []
    if len(chosen) > 1:
        names = "".join(f"\n  {page.short_name}" for page in chosen)
        raise CourseError(f"Plusieurs pages correspondent à « {arguments.name} » :{names}")
    _report(len(workbooks.write_copies(pages, folder)), len(pages), folder)
    workbooks.write_solutions(pages, folder)
    welcome = home.write(pages, folder).name
    port = [] if arguments.port is None else [f"--port={arguments.port}"]
    lab.launch(folder, next(iter(chosen), None), port + arguments.extra, welcome)


def _workbooks(arguments: argparse.Namespace) -> None:
    exercises = [page for page in corpus.pages() if page.is_exercise]
    exercises = corpus.select(exercises, arguments.only) if arguments.only else exercises
    if arguments.class_list:
        chosen = exercises if arguments.only else None
        print(*handout.hand_out(arguments.folder, chosen, arguments.class_list), sep="\n")
        return
    written = workbooks.write_copies(exercises, arguments.folder, arguments.seed)
    _report(len(written), len(exercises), arguments.folder)


def _report(written: int, total: int, folder: Path) -> None:
    print(f"Cahiers écrits dans {folder} : {written}.", flush=True)
    if written < total:
        print(f"Cahiers déjà présents, laissés tels quels : {total - written}.", flush=True)


def _grade(arguments: argparse.Namespace) -> None:
    csv = arguments.csv
    if csv and (csv.suffix == ".ipynb" or csv.resolve() in map(Path.resolve, arguments.paths)):
        raise CourseError(f"--csv écraserait un cahier : {csv}")
    if arguments.out and not arguments.assignment:
        raise CourseError("--out reçoit les notes d'un devoir : désignez-le avec --assignment.")
    current = assignment.load(arguments.assignment) if arguments.assignment else None
    with tempfile.TemporaryDirectory(prefix="talweg-") as scratch:
        files = returns.gather(arguments.paths, Path(scratch))
        if csv and csv.resolve() in [item.file for item in files]:
            if not report.is_csv(csv):
                raise CourseError(f"--csv écraserait un fichier rendu : {csv}")
            files = [item for item in files if item.file != csv.resolve()]
        if not files:
            raise CourseError("Aucun fichier à corriger.")
        if current:
            out = arguments.out or Path("notes")
            grades, summary = marking.mark(current, files, out, arguments.timeout)
        else:
            grades = grading.grade_all(files, corpus.pages(), arguments.timeout)
            summary = report.table(grades)
    print(summary)
    if csv:
        csv.parent.mkdir(parents=True, exist_ok=True)
        report.write_csv(grades, csv)
        print(f"Résultats écrits dans {csv}.")


def _sync(arguments: argparse.Namespace) -> None:
    pages = corpus.select(corpus.pages(), arguments.paths) if arguments.paths else corpus.pages()
    changed = pairs.sync(pages, corpus.root() / "_build" / "executed")
    print(f"Pages mises à jour : {len(changed)} sur {len(pages)}.")
