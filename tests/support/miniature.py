"""A copy of the project with a one-page course, for tests that alter or build it."""

import os
import shutil
import subprocess
import sys

from talweg.course import corpus

EXERCISE = "corrigés/agregation/16-calculs-hessiennes"


class Miniature:
    def __init__(self, folder):
        self.root, source = folder, corpus.root()
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source / "lib", folder / "lib", ignore=ignore)
        shutil.copytree(source / "book", folder / "book", ignore=shutil.ignore_patterns("*.md"))
        for name in ("_config.yml", "pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(source / name, folder)
        self.write("_toc.yml", "format: jb-book\nroot: book/index\nchapters:\n- glob: chapters/*\n")
        self.write("book/index.md", "# Talweg\n")
        self.header = (source / f"{EXERCISE}.md").read_text(encoding="utf-8").split("# ")[0]

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def read(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def chapter(self, code, prose="", name="01-essai"):
        cell = f"```{{code-cell}} ipython3\n{code}\n```\n"
        self.write(f"chapters/{name}.md", f"{self.header}# 1. Essai\n\n{prose}\n\n{cell}")

    def talweg(self, *words):
        return talweg(*words, cwd=self.root, package=self.root / "lib")


def talweg(*words, cwd, package):
    """Run the command from the package that lies in the given folder."""
    return subprocess.run(
        [sys.executable, "-m", "talweg.course", *map(str, words)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(package), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
