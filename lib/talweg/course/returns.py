"""Listing what was returned: every file under the given paths, and those inside archives."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from talweg.course.corpus import composed
from talweg.course.errors import CourseError

#: An archive is refused past this many bytes or files once unpacked, or this deep in others.
MAX_BYTES, MAX_FILES, MAX_DEPTH = 2**30, 20_000, 3

#: What tools leave behind, and nobody means to hand in.
_LITTER = {"__MACOSX", "__pycache__", ".DS_Store", "Thumbs.db", "desktop.ini", ".git", ".venv"}


@dataclass(frozen=True)
class Returned:
    """A file.

    Attributes:
        name: Its path as the report shows it, through any archive: ``rendus.zip/Zoé/td.ipynb``.
        file: Where it can be read.
        refusal: Why it cannot, if so.
    """

    name: Path
    file: Path
    refusal: str = ""


@dataclass
class _Allowance:
    """What an archive and those inside it may still unpack."""

    bytes: int
    files: int


def gather(paths: list[Path], scratch: Path) -> list[Returned]:
    """Each file once, in order. Archives are unpacked under ``scratch``."""
    for path in paths:
        if not path.exists():
            raise CourseError(f"{path} n'existe pas.")
    found = [item for path in paths for item in _walk(path, path.resolve(), scratch, 0, None)]
    return list({item.file: item for item in found}.values())


def _walk(
    name: Path, path: Path, scratch: Path, depth: int, allowance: _Allowance | None
) -> Iterator[Returned]:
    try:
        if path.is_dir() and not path.is_symlink():
            for child in sorted(path.iterdir()):
                if not _is_litter(child):
                    yield from _walk(name / composed(child.name), child, scratch, depth, allowance)
        elif not path.is_file():
            yield Returned(name, path, "lien ou fichier spécial, qui n'a pas été suivi")
        elif path.suffix.lower() == ".zip":
            allowance = allowance or _Allowance(MAX_BYTES, MAX_FILES)
            yield from _open(name, path, scratch, depth + 1, allowance)
        else:
            yield Returned(name, path)
    except OSError as error:
        yield Returned(name, path, f"accès impossible ({error.strerror})")


def _is_litter(path: Path) -> bool:
    if path.name == ".ipynb_checkpoints":  # unless it holds the only copy
        return any(path.parent.glob("*.ipynb"))
    return path.name in _LITTER or path.name.startswith("._")


def _open(
    name: Path, path: Path, scratch: Path, depth: int, allowance: _Allowance
) -> Iterator[Returned]:
    folder = scratch / str(len(os.listdir(scratch)))
    folder.mkdir()
    try:
        if depth > MAX_DEPTH:
            raise CourseError(f"plus de {MAX_DEPTH} archives l'une dans l'autre")
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            # No member yields more than its declared size: zipfile stops there.
            size = sum(member.file_size for member in members)
            if size > allowance.bytes or len(members) > allowance.files:
                limits = f"{MAX_BYTES // 2**20} Mo ou {MAX_FILES} fichiers"
                raise CourseError(f"elle dépasse {limits} une fois décompressée")
            if not members:
                raise CourseError("elle est vide")
            allowance.bytes -= size
            allowance.files -= len(members)
            refused = [_extract(archive, member, name, folder) for member in members]
    except (CourseError, zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        reason = error if isinstance(error, CourseError) else "ce n'est pas un zip intact"
        yield Returned(name, path, f"archive non ouverte : {reason}")
        return
    yield from filter(None, refused)
    yield from _walk(name, folder, scratch, depth, allowance)


def _extract(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: Path, folder: Path
) -> Returned | None:
    """Write a member under the folder, whatever path it claims; or else say why not."""
    words = _member_name(member).replace("\\", "/").replace(":", "_").split("/")
    parts = [word for word in words if word.strip(". ")] or ["sans nom"]
    target = folder.joinpath(*parts)
    try:
        while target.exists():
            target = target.with_stem(f"{target.stem} (bis)")
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(member) as source, target.open("xb") as file:
            while block := source.read(2**20):
                file.write(block)
    except (OSError, RuntimeError, EOFError, ValueError, zipfile.BadZipFile, zlib.error):
        if os.path.isfile(target):
            target.unlink()
        cause = "protégé par un mot de passe" if member.flag_bits & 1 else "impossible à extraire"
        return Returned(name.joinpath(*parts), target, f"fichier {cause}")
    return None


def _member_name(member: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and French Windows its own code page."""
    if member.flag_bits & 0x800:
        return member.filename
    raw = member.filename.encode("cp437", errors="replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp850")
