import numpy as np
import pytest

from talweg import verify
from talweg.verify import verdict
from talweg.verify.blanks import is_blank


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(verdict, "display", lambda data, **_: texts.append(data["text/plain"]))
    yield texts
    verify.strict(False)


def judge(answer):
    verify.check("Q", answer)(lambda: verify.require(1 / answer == 0.5, "ce n'est pas deux"))


def test_the_messages(shown):
    for answer in (..., 3, 2, 0):
        judge(answer)
    assert shown == [
        "… Q : à faire",
        "✘ Q : à revoir — ce n'est pas deux.",
        "✔ Q : correct",
        "✘ Q : à revoir — votre réponse provoque une erreur "
        "(ZeroDivisionError : division by zero).",
    ]


@pytest.mark.parametrize("answer", [..., 3, 0])
def test_a_corrige_fails_unless_the_check_passes(shown, answer):
    verify.strict()
    judge(2)
    with pytest.raises(verify.CheckFailed):
        judge(answer)


def skeleton(x):
    step = ...
    return x + step


@pytest.mark.parametrize(
    "answer",
    [..., [1, ...], {"a": (...,)}, np.array([..., 1]), lambda x: ..., lambda: (..., ...), skeleton],
)
def test_blank_answers(answer):
    assert is_blank(answer)


@pytest.mark.parametrize(
    "answer", [0, [], None, np.zeros(2), lambda x: x[...], lambda x: x[..., 0]]
)
def test_attempted_answers(answer):
    assert not is_blank(answer)


@pytest.mark.parametrize("condition", [False, [True, False], [], np.nan < 1])
def test_require_needs_every_entry_and_at_least_one(condition):
    with pytest.raises(verify.WrongAnswer):
        verify.require(condition, "non")
