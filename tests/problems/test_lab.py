import numpy as np
import pytest

import talweg as tw
from talweg import problems


@pytest.mark.parametrize("name", "ABCDE")
def test_derivatives_match_the_cost(name):
    f, x0 = problems.lab_starts()[name]
    assert np.allclose(f.jac(x0), tw.approx_gradient(f.fun, x0), atol=1e-6)
    assert np.allclose(f.hess(x0), tw.approx_jacobian(f.jac, x0), atol=1e-6)


def test_newton_takes_the_known_numbers_of_steps():
    starts = problems.lab_starts().values()
    runs = [tw.newton(f.fun, x0, jac=f.jac, hess=f.hess, tol_abs=1.5e-8) for f, x0 in starts]
    assert [run.nit for run in runs] == [1, 1, 6, 5, 0]
    assert runs[-1].status is tw.Status.SINGULAR
