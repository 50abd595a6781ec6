"""How long the course takes to build and to test, in seconds, in a scratch copy of the project."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = "chapters/05-gradient.md"


def timed(name: str, folder: Path, *arguments: str) -> None:
    """Run a Python module on the copy's own package, and print how long it took."""
    environment = os.environ | {"PYTHONPATH": str(folder / "lib")}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", *arguments], cwd=folder, env=environment, check=True)
    print(f"{name:44} {time.perf_counter() - start:6.0f} s", flush=True)


def slowest_pages(cache: Path) -> None:
    seconds = {
        entry.stem: json.loads(entry.read_bytes())["seconds"] for entry in cache.rglob("*.json")
    }
    for name in sorted(seconds, key=seconds.__getitem__, reverse=True)[:3]:
        print(f"  {name:42} {seconds[name]:6.0f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "talweg"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "travail"))
        timed("cold build", copy, "talweg.course", "book")
        slowest_pages(copy / "_build" / "executed")

        with (copy / PAGE).open("a", encoding="utf-8") as page:
            page.write("\n```{code-cell} ipython3\n1 + 1\n```\n")
        timed("rebuild after a change of code in one page", copy, "talweg.course", "book")

        shutil.copyfile(ROOT / PAGE, copy / PAGE)
        shutil.rmtree(copy / "_build")
        timed("tests, with no build to reuse", copy, "pytest", "-q", "-n", "auto")


if __name__ == "__main__":
    main()
