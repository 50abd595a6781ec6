"""argparse in French. It ships no translations, so its few sentences are given here."""

import argparse

_SENTENCES = {
    "usage: ": "usage : ",
    "positional arguments": "arguments",
    "show this help message and exit": "affiche cette aide",
    "%(prog)s: error: %(message)s\n": "%(prog)s : erreur : %(message)s\n",
    "argument %(argument_name)s: %(message)s": "argument %(argument_name)s : %(message)s",
    "the following arguments are required: %s": "il manque : %s",
    "unrecognized arguments: %s": "arguments inconnus : %s",
    "expected one argument": "il manque sa valeur",
    "expected at least one argument": "il manque sa valeur",
    "not allowed with argument %s": "incompatible avec %s",
    "invalid %(type)s value: %(value)r": "valeur incorrecte : %(value)r",
    "invalid choice: %(value)r (choose from %(choices)s)": (
        "%(value)r n'existe pas (au choix : %(choices)s)"
    ),
}


def install() -> None:
    """Translate argparse for the rest of the process."""
    vars(argparse)["_"] = lambda sentence: _SENTENCES.get(sentence, sentence)
