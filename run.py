#!/usr/bin/env python3
"""Set Talweg up in .venv if need be, then run a command. Needs only Python.

    python run.py book      build the book
    python run.py lab       open the workbooks in JupyterLab
    python run.py test      run the tests (further words go to pytest)

Other words go to the `talweg` command.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install() -> None:
    """Install the pinned stack, unless this very list is already installed in this very place."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest, stamp = hashlib.sha256(wanted + bytes(ROOT)).hexdigest(), VENV / "talweg.stamp"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print("Installation de Talweg dans .venv (une seule fois)…", flush=True)
    if not PYTHON.exists() or pip("--version", stdout=subprocess.DEVNULL):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    project = ["--quiet", "--constraint", "constraints.txt", "--editable", ".[test,lint]"]
    uv = [str(PYTHON), "-m", "uv", "pip", "install", "--python", str(PYTHON), "--compile-bytecode"]
    # uv takes seconds where pip takes minutes, but it ignores pip's settings for a proxy or mirror.
    failed = pip("install", "--quiet", "uv") or subprocess.call([*uv, *project], cwd=ROOT)
    if failed and pip("install", *project):
        sys.exit("L'installation a échoué. Vérifiez votre connexion, puis relancez la commande.")
    stamp.write_text(digest)


def pip(*words: str, stdout: "int | None" = None) -> int:
    command = [str(PYTHON), "-m", "pip", "--disable-pip-version-check", *words]
    return subprocess.call(command, cwd=ROOT, stdout=stdout)


def main(words: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Talweg demande Python 3.11 ou plus récent.")
    install()
    if words[:1] == ["test"]:
        process = subprocess.Popen([PYTHON, "-m", "pytest", "-n", "auto", *words[1:]], cwd=ROOT)
    else:
        process = subprocess.Popen([PYTHON, "-m", "talweg.course", *(words or ["--help"])])
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue  # the command got it too: JupyterLab asks before it quits


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
