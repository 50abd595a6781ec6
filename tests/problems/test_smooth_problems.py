import numpy as np
import pytest
from scipy import optimize

from talweg import problems


@pytest.mark.parametrize("n", [2, 5])
def test_rosenbrock_is_scipys(n):
    x, f = np.random.default_rng(n).standard_normal(n), problems.rosenbrock
    assert np.isclose(f.fun(x), optimize.rosen(x))
    assert np.allclose(f.jac(x), optimize.rosen_der(x))
    assert np.allclose(f.hess(x), optimize.rosen_hess(x))


def test_a_random_quadratic_has_its_spectrum_and_its_minimiser():
    f, x = problems.random_quadratic([1, 3, 10], seed=4), np.ones(3)
    assert np.allclose(np.linalg.eigvalsh(f.hess(x)), [1, 3, 10])
    assert np.allclose(f.jac(f.solution), 0)
    assert np.isclose(f.error(x), f.fun(x) - f.fun(f.solution))
    with pytest.raises(ValueError, match="eigenvalues"):
        problems.random_quadratic([1, 0])
