"""The Fresnel kernel against its twin, also where the root changes branch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spectrakern import _kernels
from spectrakern._kernels import driver
from spectrakern._kernels.driver import compiled_kernel
from spectrakern._reference.fresnel import Settings, evaluate

CASES = {
    "weak": [0.5, 1000, 8, 1e-7, 1100, 3, 1.33],
    "beyond the critical index": [6, 1000, 5, 1, 1100, 20, 1.5],
    "no total reflection": [1, 1000, 8, 1.9],
    "negative eta": [30, 1000, 4, 1.3],
    "no band": [1.4],
    "no band and no total reflection": [1.9],
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("s_share", "reflections", "outside"),
    [(1.0, 1, ()), (0.0, 2, ()), (0.3, 7, ((3, 800, 9), (1, 1300, 20)))],
)
def test_the_kernel_matches_its_twin(isa, case, s_share, reflections, outside):
    params, x = np.array(CASES[case], float), np.linspace(900, 1200, 131)
    settings = Settings(params.size // 3, 2.4, 0.8, 2.4 * 0.6, s_share, reflections, outside)
    values, jacobian = np.empty((1, x.size)), np.empty((1, params.size, x.size))
    kernel = compiled_kernel(_kernels.fresnel.KERNEL, settings.pack(), params.size)
    assert driver.evaluate(kernel, x[None], params[None], values, jacobian) == 0
    expected = evaluate(settings, x, params, True)
    assert_allclose(values[0], expected[0], rtol=1e-11)
    assert_allclose(jacobian[0], expected[1:], rtol=1e-8, atol=1e-12)
