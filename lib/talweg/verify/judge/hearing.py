"""The verdict on one question."""

from talweg.verify.judge import diagnosis
from talweg.verify.judge.replay import fresh, quiet, same
from talweg.verify.judge.symbols import is_function
from talweg.verify.judge.trial import Trial
from talweg.verify.verdict import Mark
from talweg.verify.wording import listing


def hear(trial: Trial, *, explain: bool = True) -> Mark:
    """The verdict. Without ``explain``, no time goes into naming a slip."""
    label = trial.question.label
    if errors := [trial.work.errors[name] for name in trial.blank if name in trial.work.errors]:
        reason = f"la cellule de votre réponse s'arrête sur une erreur ({errors[0]})"
        return Mark(label, "failed", " ; ".join([reason, *diagnosis.redefinition(trial)]))
    if not trial.answers:
        return Mark(label, "blank", _why_blank(trial))
    leans = set(trial.blank) & set(trial.work.sources(trial.answers))
    if trial.blank and (trial.question.together or leans or not trial.model):
        waiting = f"il manque {listing(trial.blank)} pour juger {listing(trial.answers)}"
        return Mark(label, "blank", waiting)

    fault, remarks = trial.fault(aloud=True), []
    if fault and (lent := _loan_that_mends(trial)):
        fault = None
        remarks = [
            f"vous avez redéfini {listing(lent)}, dont dépend votre fonction : "
            "elle a été jugée avec les valeurs d'origine"
        ]
    if fault:
        with quiet():
            reasons = diagnosis.reasons(trial, fault) if explain else [str(fault)]
        return Mark(label, "failed", " ; ".join(reasons + _left(trial)))
    if trial.blank:
        return Mark(
            label, "blank", " ; ".join([diagnosis.suit(trial.answers), *_left(trial), *remarks])
        )
    values = {name: value for name, value in trial.answers.items() if not is_function(value)}
    trial.work.accepted |= fresh(values)
    return Mark(label, "passed", " ; ".join(remarks))


def _why_blank(trial: Trial) -> str:
    """Nothing, if the starter is as it was."""
    if missing := [name for name in trial.blank if name not in trial.work.namespace]:
        return f"exécutez la cellule de code qui définit {listing(missing)}"
    begun = [
        name
        for name in trial.blank
        if any(s.plain not in trial.exercise.blanks for s in trial.work.behind([name]))
    ]
    return f"il reste un « ... » dans {listing(begun)}" if begun else ""


def _loan_that_mends(trial: Trial) -> list[str]:
    """The overwritten names with whose proper values the student's functions pass."""
    if not any(map(is_function, trial.answers.values())):
        return []
    earlier = set(trial.work.sources(trial.answers)) - set(trial.question.answers)
    values = trial.overwritten() | {
        name: value
        for name, value in trial.work.accepted.items()
        if name in earlier and not same(trial.work.namespace.get(name), value)
    }
    loans = [values, *({name: values[name]} for name in values if len(values) > 1)]
    for loan in filter(None, loans):
        with trial.work.lending(fresh(loan)):
            if trial.fault() is None:
                return list(loan)
    return []


def _left(trial: Trial) -> list[str]:
    return [f"il reste à donner {listing(trial.blank)}"] if trial.blank else []
