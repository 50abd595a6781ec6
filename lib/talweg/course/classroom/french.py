"""Numbers in French, both ways."""

import re


def number(value: float) -> str:
    """With a decimal comma, and at most two decimals."""
    return f"{value:.2f}".rstrip("0").rstrip(".").replace(".", ",")


def parse(text: str) -> float | None:
    """The value of « 1,5 » or « 1.5 »; None for anything but a number without a sign."""
    plain = "".join(text.split()).replace(",", ".")
    return float(plain) if re.fullmatch(r"\d+\.?\d*|\.\d+", plain, re.ASCII) else None


def counted(count: int, noun: str) -> str:
    """« 1 cahier », « 2 cahiers ». Each word of the noun takes the plural."""
    return f"{count} " + " ".join(word + "s" * (count > 1) for word in noun.split())
