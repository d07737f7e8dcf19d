import mpmath
import numpy as np
import pytest

from spectrakern._kernels import hilbert_schmidt as compiled
from spectrakern._reference import hilbert_schmidt as reference


def matrix(module, weights, first, scale):
    out = np.full((weights.size, weights.size), np.nan)
    module.cosine_matrix(weights, first, scale, out)
    return out


@pytest.mark.parametrize(("n", "first"), [(1, 2), (2, 0), (7, 1), (64, 2), (401, 2)])
def test_the_kernel_matches_its_twin(n, first):
    weights = np.random.default_rng(n).uniform(0.5, 2, n)
    ours, twin = (matrix(module, weights, first, 0.3) for module in (compiled, reference))
    np.testing.assert_allclose(ours, twin, rtol=0, atol=2e-15)


def test_large_arguments_lose_no_accuracy():
    row = matrix(compiled, np.ones(1000), 2, 1.0)[-3]
    with mpmath.workdps(30):
        exact = [float(mpmath.cospi(mpmath.mpf(999 * k) / 1001)) for k in range(2, 1002)]
    np.testing.assert_allclose(row, exact, rtol=0, atol=2e-15)
