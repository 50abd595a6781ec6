"""From the bytes of a file to its text, as for any table."""

from talweg.tables.text import Refusal, decode

__all__ = ["Refusal", "decode"]
