"""The book's indexes, generated from the cards and boxes of its pages."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from talweg.course import links, outline

#: Page names and their texts, in the book's order.
Texts = Mapping[str, str]

_SOURCE = re.compile(r"\[(.+?)\]\(.+?\), (.+)")


def algorithms(texts: Texts) -> Iterator[str]:
    """Every algorithm box, by chapter: hypotheses, rate and function."""
    for name, text in texts.items():
        rows = [
            [
                f"{_plain(box.title)} ({_link(box.title.split(' (')[0].lower(), name)})",
                *(_moved(box.fields[key], name) for key in ("Hypothèses", "Vitesse", "Fonction")),
            ]
            for box in outline.boxes(text, "algorithme")
        ]
        if rows:
            yield f"## {outline.title(text)}"
            yield _table(["Algorithme", "Hypothèses", "Vitesse", "Fonction"], rows)


def exercises(texts: Texts) -> Iterator[str]:
    """Every exercise by subject, from the easiest, the subjects in the order of the course."""
    cards = {name: outline.card(text) for name, text in texts.items()}
    cards = {name: card for name, card in cards.items() if "Thème" in card}
    for theme in outline.THEMES:
        chosen = [name for name, card in cards.items() if card["Thème"] == theme]
        chosen.sort(key=lambda name: cards[name]["Difficulté"].count("★"))
        if chosen:
            yield f"## {theme}"
            rows = [
                [_link(outline.title(texts[n]), n), cards[n]["Difficulté"], cards[n]["Durée"]]
                for n in chosen
            ]
            yield _table(["Exercice", "Difficulté", "Durée"], rows)


def concordance(texts: Texts) -> Iterator[str]:
    """From each source's sections and exercises to the pages that treat them."""
    entries = []
    for name, text in texts.items():
        card = outline.card(text)
        for citation in (card.get("Sources") or card.get("Origine", "")).split(" ; "):
            if match := _SOURCE.fullmatch(citation):
                entries.append((match[1], "Origine" in card, match[2], name))
    entries.sort(key=lambda entry: (entry[0], entry[1], _natural(entry[2])))
    for source, group in groupby(entries, lambda entry: entry[0]):
        yield f"## {source}"
        rows = [[place, _link(outline.title(texts[name]), name)] for _, _, place, name in group]
        yield _table(["Dans la source", "Dans ce livre"], rows)


def errata(texts: Texts) -> Iterator[str]:
    """Every erratum box, by source, with a link to where it is shown."""
    entries = []
    for name, text in texts.items():
        for rank, box in enumerate(outline.boxes(text, "erratum"), start=1):
            source, place = box.title.removeprefix("Erratum (").removesuffix(")").split(", ", 1)
            link = f"[{outline.title(text)}](#{outline.erratum_anchor(name, rank)})"
            body = re.sub(r"\\tag\{.+?\}", "", _moved(box.body.strip(), name))
            entries.append((source, place, f"**{place[0].upper()}{place[1:]}** — {link}\n\n{body}"))
    entries.sort(key=lambda entry: (entry[0], _natural(entry[1])))
    for source, group in groupby(entries, lambda entry: entry[0]):
        yield f"## {source}"
        yield from (entry[2] for entry in group)


def _plain(title: str) -> str:
    """« Algorithme 5.2 (méthode du gradient) » gives « Méthode du gradient »."""
    name = title.split(" (", 1)[1].removesuffix(")")
    return name[0].upper() + name[1:]


def _link(words: str, name: str) -> str:
    return f"[{words}](../{name}.ipynb)"


def _moved(text: str, name: str) -> str:
    """Text from a page, with its links mended for a page of ``book/``."""
    return links.rewrite(text, name, lambda _, target, suffix: f"../{target}{suffix}")


def _natural(place: str) -> tuple[str, list[int]]:
    """Sort « § 2.10 » after « § 2.9 », and sections before named places."""
    kind = "" if place.startswith("§") else re.split(r"s?\s|\d", place)[0]
    return kind, [int(number) for number in re.findall(r"\d+", place)]


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    def cell(text: str) -> str:
        return text.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)
