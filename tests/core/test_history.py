import numpy as np
import pytest
from numpy.testing import assert_array_equal

from talweg import History, Iterate, Multipliers
from talweg.core.history import CAPACITY


def record(*infos):
    history = History()
    for k, info in enumerate(infos):
        history.append(Iterate(np.full(2, float(k)), -k, 1 / (k + 1), info))
    return history


def test_columns_hold_nan_where_a_row_has_no_entry():
    history = record({}, {"step": 0.5, "d": np.ones(2)})
    assert_array_equal(history.x, [[0, 0], [1, 1]])
    assert_array_equal(history.fun, [0, -1])
    assert_array_equal(history.optimality, [1, 0.5])
    assert_array_equal(history["step"], [np.nan, 0.5])
    assert_array_equal(history["d"], [[np.nan, np.nan], [1, 1]])


def test_ragged_and_non_numeric_columns_are_lists():
    history = record({"active": [0]}, {"active": [0, 1], "phase": "II"})
    assert history["active"] == [[0], [0, 1]]
    assert history["phase"] == [None, "II"]


def test_an_unknown_column_lists_the_known_ones_and_is_not_created():
    history = record({"step": 1.0})
    with pytest.raises(KeyError, match="step"):
        history["radius"]
    assert history.keys() == ["x", "fun", "optimality", "step"]


def test_an_iterate_updated_in_place_is_copied():
    history, x = History(), np.zeros(1)
    for _ in range(2):
        history.append(Iterate(x, 0.0, 1.0))
        x += 1
    assert_array_equal(history.x, [[0], [1]])


@pytest.mark.parametrize("in_multipliers", [False, True])
def test_large_arrays_are_let_go_and_scalars_kept(in_multipliers):
    history, large = History(), np.zeros(CAPACITY // 3)
    for k in range(4):
        if in_multipliers:
            history.append(Iterate(np.zeros(1), k, 1.0, multipliers=Multipliers(eq=large)))
        else:
            history.append(Iterate(large, k, 1.0))
    assert not history.complete
    assert "x" not in history
    assert_array_equal(history.fun, range(4))
    with pytest.raises(KeyError, match="callback"):
        history["x"]
