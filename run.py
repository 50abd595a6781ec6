#!/usr/bin/env python3
"""Set Talweg up in .venv if need be, then run a command. Needs only Python.

    python run.py book          build the book
    python run.py lab           open the workbooks in JupyterLab
    python run.py test          run the tests (further words go to pytest)
    python run.py test --quick  only the unit tests, and the pages changed since the last commit

Other words go to the `talweg` command.
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
UV = [str(PYTHON), "-m", "uv", "pip", "install", "--python", str(PYTHON), "--compile-bytecode"]
WHEELS = ["--quiet", "--only-binary", ":all:"]
TOOLS = "[test,lint]"

#: Each cause of failure: how venv, pip or uv word it, and what we say. The first to match counts:
#: with no network pip also finds "no distribution", and uv reports a lack of wheels as a conflict.
CAUSES = {
    "disk": (
        r"No space left|not enough space|quota exceeded|Errno 28|os error (28|112)\b",
        "le disque est plein. Libérez 2 Go, puis relancez la commande.",
    ),
    "venv": (
        r"ensurepip is not|No module named '?(venv|ensurepip)",
        "il manque à ce Python le module venv. Sous Debian ou Ubuntu, installez-le par "
        "« sudo apt install python{python}-venv », puis relancez la commande.",
    ),
    "rights": (
        r"Permission denied|Access is denied|Read-only file system|WinError 5\b|os error 5\b",
        "l'accès à un fichier est refusé. Fermez JupyterLab s'il est ouvert, ou copiez Talweg "
        "dans un dossier qui vous appartient.",
    ),
    "network": (
        r"Retry\(total=0|Failed to (fetch|download)|error sending request|Could not fetch URL"
        r"|Max retries exceeded|timed out|HTTP error \d",
        "le serveur de paquets est injoignable. Vérifiez votre connexion et votre proxy, "
        "puis relancez la commande.",
    ),
    "wheel": (
        r"no (usable )?wheels|have a source distribution or wheel|no matching distribution",
        "une bibliothèque n'a pas de version compilée pour Python {python} sur {system}. Supprimez "
        "le dossier .venv, puis relancez la commande avec un autre Python, de 3.11 à 3.15.",
    ),
    "conflict": (
        r"No solution found|ResolutionImpossible|conflicting dependencies",
        "les bibliothèques demandent des versions incompatibles entre elles. Mettez Talweg à jour, "
        "ou transmettez à ses auteurs le message ci-dessus.",
    ),
}


class Failure(Exception):
    """A step of the installation failed. ``cause`` is a key of ``CAUSES``, or None."""

    def __init__(self, output: str) -> None:
        self.output = output.strip()
        text = " ".join(output.split())  # the tools wrap their lines
        found = (name for name, (signs, _) in CAUSES.items() if re.search(signs, text, re.I))
        self.cause = next(found, None)
        if self.cause is None and shutil.disk_usage(ROOT).free < 50e6:
            self.cause = "disk"  # venv hides why it could not install pip

    def __str__(self) -> str:
        advice = CAUSES[self.cause][1] if self.cause else "voyez le message ci-dessus."
        python = ".".join(platform.python_version_tuple()[:2])
        system = f"{platform.system().replace('Darwin', 'macOS')} {platform.machine()}"
        advice = advice.format(python=python, system=system)
        return f"{self.output}\n\nL'installation a échoué : {advice}"


def step(*command: str) -> None:
    """Run a command in silence, and raise a ``Failure`` with its output if it fails."""
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Failure(done.stdout + done.stderr)


def install(extras: str) -> None:
    """Install Talweg, unless these very requirements are already met in this very place."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest, stamp = hashlib.sha256(wanted + bytes(ROOT)).hexdigest(), VENV / "talweg.stamp"
    if (
        PYTHON.exists()
        and stamp.exists()
        and stamp.read_text() in (digest + extras, digest + TOOLS)
    ):
        return
    what = "Talweg et de ses outils de test" if extras else "Talweg"
    print(f"Installation de {what} dans .venv (une seule fois)…", flush=True)
    try:
        step(*PIP, "--version")
    except (Failure, OSError):
        step(sys.executable, "-m", "venv", str(VENV))
    try:
        add("--constraint", "constraints.txt", "--editable", f".{extras}")
    except Failure as failure:
        if failure.cause not in ("wheel", "conflict"):
            raise
        print("Les versions testées manquent ici : essai de versions voisines…", flush=True)
        add("--editable", f".{extras}")
    stamp.write_text(digest + extras)


def add(*requirements: str) -> None:
    """Install wheels only: a student has no compiler, and its errors would hide the cause."""
    # uv takes seconds where pip takes minutes, but it ignores pip's settings for a proxy or mirror.
    try:
        step(*PIP, "install", *WHEELS, "uv")
    except Failure as failure:
        if failure.cause != "wheel":
            raise
    try:
        step(*UV, *WHEELS, *requirements)
    except Failure as failure:
        if failure.cause in ("disk", "wheel", "conflict"):
            raise
        step(*PIP, "install", *WHEELS, *requirements)


def main(words: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Talweg demande Python 3.11 ou plus récent.")
    testing = words[:1] == ["test"]
    try:
        install(TOOLS if testing else "")
    except Failure as failure:
        sys.exit(str(failure))
    if testing:
        env = {"OMP_NUM_THREADS": "1", **os.environ}  # there is already a worker on each core
        pytest = [str(PYTHON), "-m", "pytest", "-n", "auto", *words[1:]]
        process = subprocess.Popen(pytest, cwd=ROOT, env=env)
    else:
        process = subprocess.Popen([PYTHON, "-m", "talweg.course", *(words or ["--help"])])
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue  # the command got it too: JupyterLab asks before it quits


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
