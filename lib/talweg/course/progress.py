"""The commands' progress bar."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress_bar(items: Iterable[T], total: int, title: str) -> Iterable[T]:
    """Iterate while showing progress on the standard error."""
    layout = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}, reste {remaining}]"
    return tqdm(items, total=total, desc=title, bar_format=layout, smoothing=0)
