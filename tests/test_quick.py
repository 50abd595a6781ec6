"""What ``--quick`` selects, in a miniature repository."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

PAGE_TESTS = """
from types import SimpleNamespace
import pytest

NAMES = ["chapters/same", "chapters/edited", "chapters/new", "corrigés/td/answered"]
PAGES = [SimpleNamespace(name=name) for name in NAMES]

@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name.split("/")[-1])
def test_page(page): ...

@pytest.mark.parametrize("student", ["td/answered", "td/same"])
def test_fair(student): ...
"""
NOTEBOOK = nbformat.writes(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1")]))
FILES = {
    "tests/core/test_a.py": "def test_unit(): ...",
    "tests/core/test_b.py": "import pytest\n@pytest.mark.slow\ndef test_slow(): ...",
    "tests/course/test_build.py": "def test_build(): ...",
    "tests/notebooks/test_pages.py": PAGE_TESTS,
    "tests/notebooks/answers/td/answered.toml": "",
    "chapters/edited.md": "",
    "chapters/edited.ipynb": NOTEBOOK,
    "chapters/same.ipynb": NOTEBOOK,
    "corrigés/td/answered.ipynb": NOTEBOOK,
}


def collect(root):
    options = ["-p", "support.quick", "-p", "nbval.plugin", "--nbval", "--quick", "--co", "-q"]
    env = {
        "PYTHONPATH": str(Path(__file__).parent),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONUTF8": "1",
    }
    command = [sys.executable, "-m", "pytest", *options]
    run = subprocess.run(
        command, cwd=root, env=os.environ | env, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return {line.split(".py::")[-1] for line in run.stdout.splitlines() if "::" in line}


@pytest.mark.slow
def test_quick_takes_the_unit_tests_and_the_changed_pages(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run([*git, *words], cwd=tmp_path, check=True, capture_output=True)
    assert collect(tmp_path) == {"test_unit"}

    for name in (
        "chapters/edited.md",
        "chapters/new.md",
        "tests/notebooks/answers/td/answered.toml",
    ):
        (tmp_path / name).write_text("# Changed")
    assert collect(tmp_path) == {
        "test_unit",
        "test_page[edited]",
        "test_page[new]",
        "test_page[answered]",
        "test_fair[td/answered]",
        "chapters/edited.ipynb::Cell 0",
        "corrigés/td/answered.ipynb::Cell 0",
    }
