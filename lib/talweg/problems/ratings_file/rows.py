"""From text to rows of cells, as for any table."""

from talweg.tables.rows import SAMPLE, SEPARATORS, Row, split_rows

__all__ = ["SAMPLE", "SEPARATORS", "Row", "split_rows"]
