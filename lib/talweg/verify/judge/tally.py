"""The summary at the foot of a workbook."""

from html import escape

from talweg.verify.verdict import LOOKS, Mark, show

_CAVEAT = "Seuls les calculs sont vérifiés : les réponses rédigées ne comptent pas dans ce bilan."


def announce_tally(marks: list[Mark]) -> None:
    """Show how many checks pass, then each verdict."""
    passed = sum(mark.verdict == "passed" for mark in marks)
    plural = "s" if passed > 1 else ""
    title = f"Bilan : {passed} vérification{plural} réussie{plural} sur {len(marks)}"
    lines = [mark.headline for mark in marks]
    html = "<br>".join([f"<b>{title}</b>", *map(escape, lines), f"<i>{_CAVEAT}</i>"])
    colour = LOOKS["passed" if passed == len(marks) else "blank"][2]
    show("\n".join([title, *lines, _CAVEAT]), html, "tally", colour)
