import numpy as np

from talweg import History, Multipliers, Result, Status
from talweg.core.status import MESSAGES


def result(status=Status.CONVERGED, x=(1.0, 2.0), message="Fini.", **fields):
    return Result(np.array(x), 3.0, 1e-9, status, message, 4, History(), **fields)


def test_only_convergence_is_a_success():
    assert [status for status in Status if result(status).success] == [Status.CONVERGED]


def test_the_first_statuses_are_the_flags_of_the_lab_project():
    names = [Status(k).name for k in range(4)]
    assert names == ["CONVERGED", "STEP_STALLED", "VALUE_STALLED", "MAX_ITER"]


def test_each_status_has_its_own_number_and_message():
    assert len({MESSAGES[status] for status in Status}) == len(Status.__members__)


def test_the_display_leaves_out_what_is_empty():
    text = repr(result(nfev=7, multipliers=Multipliers(eq=np.array([0.5]))))
    assert all(part in text for part in ("CONVERGED", "[1. 2.]", "nfev: 7", "eq: [0.5]"))
    assert "nhev" not in text
    assert "ineq" not in text


def test_a_large_solution_is_abridged():
    assert len(repr(result(x=np.ones(10**5)))) < 300
    assert "300 × 200" in repr(result(x=np.ones((300, 200))))


def test_html_is_escaped():
    assert "a &lt; b" in result(message="a < b")._repr_html_()
