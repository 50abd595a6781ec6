import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from talweg.core import inputs


@pytest.mark.parametrize("value", [3, [3], (3.0,), np.array([3]), np.float32(3)])
def test_any_real_vector_becomes_floats(value):
    assert_array_equal(inputs.vector(value, "x"), np.array([3.0]), strict=True)


def test_arrays_are_copied():
    x = np.ones(2)
    assert not np.shares_memory(inputs.vector(x, "x"), x)
    assert not np.shares_memory(inputs.matrix(x, "A"), x)


def test_matrices_may_be_rows_empty_or_sparse():
    assert inputs.matrix([1, 2], "A").shape == (1, 2)
    assert inputs.matrix([], "A", columns=3).shape == (0, 3)
    assert inputs.vector([], "b", 0).shape == (0,)
    assert_array_equal(inputs.matrix(sparse.eye_array(2), "A"), np.eye(2))


def test_rounding_asymmetry_is_removed():
    A = inputs.symmetric([[1, 1 + 1e-12], [1, 2]], "A")
    assert_array_equal(A, A.T)


def test_numbers():
    assert inputs.count(1e4, "n") == 10_000
    assert inputs.positive(np.array(2), "a") == 2
    assert inputs.non_negative(0, "a") == 0
    assert inputs.choice("b", "a", ["a", "b"]) == "b"


@pytest.mark.parametrize(
    ("check", "value", "arguments"),
    [
        *[(inputs.vector, v, ()) for v in (None, [], [np.nan], [np.inf], [1j], "a", [[1], [2]])],
        (inputs.vector, [1, [2]], ()),
        (inputs.vector, [1, 2], (3,)),
        (inputs.matrix, np.ones((1, 1, 1)), ()),
        (inputs.matrix, np.ones((2, 3)), (3, 3)),
        (inputs.matrix, np.ones((2, 3)), (2, 2)),
        (inputs.matrix, sparse.coo_array((10**5, 10**5)), ()),
        (inputs.symmetric, np.ones((2, 3)), ()),
        (inputs.symmetric, [[1, 2], [0, 1]], ()),
        *[(inputs.positive, v, ()) for v in (0, np.inf, np.nan, True, "1", None, [1])],
        (inputs.non_negative, -1e-300, ()),
        (inputs.between, 1, (0, 1)),
        *[(inputs.count, v, ()) for v in (-1, 1.5, np.inf)],
        (inputs.count, 0, (1,)),
        (inputs.choice, np.ones(2), (["a"],)),
        (inputs.function, 3, ()),
        (inputs.fits_in_memory, (10**5, 10**5), ()),
    ],
)
def test_a_bad_argument_is_named(check, value, arguments):
    with pytest.raises(ValueError, match="^culprit "):
        check(value, "culprit", *arguments)
