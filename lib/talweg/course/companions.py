"""The files that a workbook uses, among those returned beside it."""

import re
import shutil
from pathlib import Path

from talweg.course.corpus import composed

#: The most that is copied for one workbook.
MAX_BYTES = 2**27

#: What Moodle puts before each file's name when it makes no folders.
_PREFIX = re.compile(r".*_assignsubmission_file_")


def find(workbook: Path, code: str) -> list[Path]:
    """The files and folders beside a workbook that its code names, or that those modules name."""
    others = sorted(
        path
        for path in workbook.parent.iterdir()
        if path != workbook and not path.name.startswith(".") and not path.is_symlink()
    )
    code = re.sub(r"(?m)^(from talweg|import talweg|judge\.).*", "", code)  # the course's own lines
    found: list[Path] = []
    room = MAX_BYTES
    while named := [path for path in others if _is_named(path, workbook, code)]:
        others = [path for path in others if path not in named]
        inside = [file for path in named for file in (path, *sorted(path.rglob("*")))]
        for file in inside:
            if file.is_file() and not file.is_symlink() and file.stat().st_size <= room:
                room -= file.stat().st_size
                found.append(file)
                code += file.read_bytes().decode(errors="replace") if file.suffix == ".py" else ""
    return found


def copy(files: list[Path], workbook: Path, folder: Path) -> None:
    """Lay the files out in a folder as they lie around the workbook."""
    for file in files:
        target = folder / _own_name(str(file.relative_to(workbook.parent)), workbook)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)


def _own_name(name: str, workbook: Path) -> str:
    prefix = _PREFIX.match(workbook.name)
    return composed(name.removeprefix(prefix[0] if prefix else ""))


def _is_named(path: Path, workbook: Path, code: str) -> bool:
    """A module is named in an import, a folder too or in a string, and a file in a string."""
    own = Path(_own_name(path.name, workbook))
    name, stem = re.escape(own.name), re.escape(own.stem)
    if own.suffix in (".csv", ".txt", ".dat", ".npy", ".npz") and not _PREFIX.match(own.name):
        name += rf"|[}}*\"']\{own.suffix}[\"']"
    imported = rf"\b(?:import|from|run|import_module)\b[^\n#]*\b{stem}\b"
    if path.is_dir():
        return bool(re.search(rf"{imported}|[\"'](?:\./)?{name}[\"'/\\]", code))
    return bool(re.search(rf"{name}|{imported}" if path.suffix == ".py" else name, code))
