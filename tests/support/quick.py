"""A pytest plugin for ``--quick``: the unit tests, and the pages that differ from the last commit.

A unit test is any test under ``tests/`` outside ``WHOLE_COURSE``, unless it is marked ``slow``.
"""

import os
import subprocess
from pathlib import Path, PurePosixPath

import pytest

from talweg.content import CHAPTERS, EXERCISES, composed

PAGE_TESTS = "tests/notebooks"
ANSWERS = f"{PAGE_TESTS}/answers"
#: The folders whose tests start kernels, builds or browsers.
WHOLE_COURSE = (PAGE_TESTS, "tests/browser", "tests/course")

CHANGED = pytest.StashKey[set[str]]()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help=__doc__.splitlines()[0])


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out by --quick")
    if config.option.quick:
        config.stash[CHANGED] = changed_pages(config.rootpath)


def pytest_report_header(config):
    if config.option.quick:
        return f"changed pages: {', '.join(sorted(config.stash[CHANGED])) or 'none'}"


def pytest_ignore_collect(collection_path, config):
    if not config.option.quick or not collection_path.is_relative_to(config.rootpath):
        return None
    path = composed(collection_path.relative_to(config.rootpath).as_posix())
    if path.endswith(".ipynb"):
        wanted = page_of(path) in config.stash[CHANGED]
    else:
        wanted = path not in WHOLE_COURSE or (path == PAGE_TESTS and config.stash[CHANGED])
    return None if wanted else True


def pytest_collection_modifyitems(config, items):
    if config.option.quick:
        left_out = {item for item in items if not is_quick(item, config)}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]


def is_quick(item, config):
    """Of the tests that take a page, as a ``Page`` or by name, only a changed page's are."""
    if item.get_closest_marker("slow"):
        return False
    if not item.path.is_relative_to(config.rootpath / PAGE_TESTS) or not hasattr(item, "callspec"):
        return True
    names = {str(getattr(value, "name", value)) for value in item.callspec.params.values()}
    return any({name, f"{EXERCISES}/{name}"} & config.stash[CHANGED] for name in names)


def changed_pages(root: Path) -> set[str]:
    """The pages whose text, stored outputs or recorded answers are new or modified."""
    listings = (
        ["diff", "--name-only", "--relative", "HEAD"],
        ["ls-files", "-o", "--exclude-standard"],
    )
    try:
        paths = b"".join(
            subprocess.check_output(["git", *words, "-z"], cwd=root) for words in listings
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise pytest.UsageError("--quick needs git, and a clone with a commit") from error
    return {page for path in os.fsdecode(paths).split("\0") if (page := page_of(composed(path)))}


def page_of(path: str) -> str | None:
    """The name of the page to which a file belongs."""
    file = PurePosixPath(path.replace(ANSWERS, EXERCISES))
    if file.suffix in (".md", ".ipynb", ".toml") and file.parts[0] in (CHAPTERS, EXERCISES, "book"):
        return str(file.with_suffix(""))
    return None
