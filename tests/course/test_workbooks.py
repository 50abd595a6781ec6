import nbformat
import pytest

from talweg.course import cli, corpus, lab, links
from talweg.course.corpus import tags

PAGES = corpus.pages()


@pytest.fixture
def launches(monkeypatch, tmp_path):
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lab, "launch", lambda *arguments: calls.append(arguments))
    return calls


def test_workbooks_hold_no_solution_and_carry_their_seed(tmp_path):
    assert cli.main(["workbooks", str(tmp_path), "--seed", "42"]) == 0
    written = {p.relative_to(tmp_path).with_suffix("").as_posix() for p in tmp_path.rglob("*.*")}
    assert written == {page.short_name for page in PAGES if page.is_exercise}
    for name in written:
        notebook = nbformat.read(tmp_path / f"{name}.ipynb", as_version=4)
        assert not any("solution" in tags(cell) or cell.get("outputs") for cell in notebook.cells)
        assert "jupytext" not in notebook.metadata
        parameters = [cell.source for cell in notebook.cells if "parameters" in tags(cell)]
        assert all("seed = 42" in source for source in parameters)
        seed = 42 if parameters else None
        assert notebook.metadata.talweg == {"format": 1, "exercise": name, "seed": seed}


def test_lab_never_overwrites_and_its_links_stay_inside(launches, tmp_path):
    assert cli.main(["lab"]) == 0
    folder = tmp_path / "travail"
    for page in PAGES:
        for cell in nbformat.read(folder / f"{page.short_name}.ipynb", as_version=4).cells:
            if cell.cell_type == "markdown":
                for _, target in links.targets(cell.source, page.short_name):
                    assert (folder / f"{target}.ipynb").exists()

    edited, deleted = (
        folder / "agregation/16-calculs-hessiennes.ipynb",
        folder / "chapters/03-convexite.ipynb",
    )
    edited.write_bytes(b"mon travail \xe9\r\n")
    deleted.unlink()
    assert cli.main(["lab", "calculs-hessiennes", "--no-browser", "--port", "8901"]) == 0
    assert edited.read_bytes() == b"mon travail \xe9\r\n"
    assert deleted.exists()
    _, page, options = launches[-1]
    assert (page.short_name, options) == (
        "agregation/16-calculs-hessiennes",
        ["--port=8901", "--no-browser"],
    )


@pytest.mark.parametrize(
    ("name", "message"), [("introuvable", "Aucune page"), ("corrigés", "Plusieurs pages")]
)
def test_lab_explains_a_name_that_is_not_one_page(launches, capsys, name, message):
    assert cli.main(["lab", name]) == 1
    assert message in capsys.readouterr().err
    assert not launches


def test_a_bad_argument_is_explained_in_french(capsys):
    with pytest.raises(SystemExit):
        cli.main(["workbooks", "x", "--seed", "-1"])
    assert "erreur : argument --seed : on attend un entier" in capsys.readouterr().err


def test_a_folder_that_cannot_be_written_is_reported(tmp_path, capsys):
    (tmp_path / "fichier").touch()
    assert cli.main(["workbooks", str(tmp_path / "fichier")]) == 1
    assert "Accès impossible" in capsys.readouterr().err
