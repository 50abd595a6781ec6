"""Writing a file whole or not at all."""

import filecmp
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from talweg.course.errors import CourseError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the file's place, unless it is the same."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.brouillon")
    try:
        yield draft
        if not (path.is_file() and filecmp.cmp(draft, path, shallow=False)):
            try:
                draft.replace(path)
            except PermissionError:
                advice = "s'il est ouvert, fermez-le, puis relancez la commande"
                raise CourseError(f"{path} ne peut pas être remplacé : {advice}.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_archive(path: Path, members: Iterable[tuple[str, bytes]]) -> None:
    """A zip archive that depends on its members' names and contents alone."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in members:
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
