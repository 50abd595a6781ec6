import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

import talweg as tw


@pytest.mark.parametrize("x", [[-1.2, 1, 0.3], [0, 0, 0], [1e4, -2e4, 3e4]])
def test_derivatives_of_rosenbrock(x):
    g, H = rosen_der(np.array(x, float)), rosen_hess(np.array(x, float))
    assert_allclose(tw.approx_gradient(rosen, x), g, rtol=1e-8)
    assert_allclose(tw.approx_hessian(rosen, x), H, atol=1e-6 * np.abs(H).max())
    assert_allclose(tw.approx_hessian(rosen, x, jac=rosen_der), H, atol=1e-9 * np.abs(H).max())


def test_a_jacobian_has_one_row_per_component():
    J = tw.approx_jacobian(lambda x: [x[0] * x[1], x[0], np.sin(x[1])], [2, 3])
    assert_allclose(J, [[3, 2], [1, 0], [0, math.cos(3)]], atol=1e-9)


def test_the_step_shrinks_near_the_edge_of_the_domain():
    assert_allclose(tw.approx_gradient(lambda x: math.log(x[0]), 1e-9), [1e9], rtol=1e-8)


@pytest.mark.parametrize("side", [1, -1])
def test_the_quotient_is_one_sided_on_the_edge(side):
    g = tw.approx_gradient(lambda x: 3 * x[0] + np.sqrt(side * x[0]) ** 4, 0)
    assert_allclose(g, [3], rtol=1e-7)


def test_a_gradient_needs_a_scalar_function():
    with pytest.raises(ValueError, match="fun"):
        tw.approx_gradient(lambda x: x, [1, 2])
