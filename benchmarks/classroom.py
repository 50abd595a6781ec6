"""How long a class takes to mark, and in how much memory. The arguments are the classes' sizes."""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import psutil

from talweg.course import corpus
from talweg.course.corpus import code_cells, tags

EXERCISES = ["td/1-3-moindres-carres", "kantorovich", "16-calculs-hessiennes"]
PROOF = r"Pour tout $x \in \mathbb{R}^n$, on a $\|Ax - b\|^2 \ge \sum_i \lambda_i x_i^2$. " * 6


def measure(name: str, folder: Path, *arguments: str) -> None:
    """Print a command's time, its peak memory, and that of all its processes together."""
    start, own, together = time.perf_counter(), 0, 0
    command = [sys.executable, "-m", "talweg.course", *arguments]
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):  # a kernel may end at any time
            sizes = [p.memory_info().rss for p in (process, *process.children(recursive=True))]
            own, together = max(own, sizes[0]), max(together, sum(sizes))
        time.sleep(0.25)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    memory = f"{own / 2**20:4.0f} MiB, {together / 2**20:4.0f} MiB with its kernels"
    load = f"load {psutil.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
    print(f"  {name:12} {time.perf_counter() - start:5.0f} s   {memory}   {load}", flush=True)


def solutions(page: corpus.Page) -> list[str]:
    """For each starter, the code that answers it."""
    found: list[str] = []
    for cell in code_cells(page.read()):
        if "starter" in tags(cell):
            found.append(cell.source)
        elif "solution" in tags(cell) and found and "hide-input" not in tags(cell):
            found[-1] += f"\n{cell.source}"
    return found


def work(handed: Path, returned: Path) -> None:
    """Every proof is written, and one computation in five is wrong."""
    keys = {page.short_name: solutions(page) for page in corpus.select(corpus.pages(), EXERCISES)}
    with zipfile.ZipFile(handed) as source, zipfile.ZipFile(returned, "w") as target:
        for rank, name in enumerate(source.namelist()):
            notebook = json.loads(source.read(name))
            answers = enumerate(keys[notebook["metadata"]["talweg"]["exercise"]], start=rank)
            for cell in notebook["cells"]:
                marks = cell["metadata"].get("tags", [])
                if "starter" in marks:
                    turn, right = next(answers)
                    wrong = "".join(cell["source"]).replace("...", "np.ones(2)")
                    cell["source"] = right if turn % 5 else wrong
                elif "answer" in marks:
                    cell["source"] = PROOF
            target.writestr(name, json.dumps(notebook))


def week(size: int) -> None:
    print(f"{size} students, {len(EXERCISES)} exercises")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = [f"Participant{k},Étudiant {k},,-" for k in range(1, size + 1)]
        header = "Identifiant,Nom complet,Note,Dernière modification (note)"
        (folder / "classe.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        handing = ["workbooks", "devoir", "--class", "classe.csv", "--only", *EXERCISES]
        measure("hand out", folder, *handing)
        work(folder / "devoir/sujets.zip", folder / "rendus.zip")
        for name in ("mark", "mark again"):
            measure(name, folder, "grade", "rendus.zip", "--assignment", "devoir")


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (30, 300)):
        week(size)
