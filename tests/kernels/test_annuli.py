"""The sums over annuli."""

import numpy as np
from numpy.testing import assert_allclose

from spectrakern._kernels import annuli
from spectrakern._reference import annuli as reference


def test_the_sums_match_the_reference():
    image = np.random.default_rng(0).normal(5, 1, (37, 53))
    image[3, 4], image[20, 20] = np.nan, np.inf
    found, expected = np.zeros((2, 11, 6))
    for kernel, out in (annuli, found), (reference, expected):
        kernel.sum_annuli(image, (15.3, 21.7, 0.02, -0.03), 4.1, 61.7, 5.0, out)
    assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


def test_each_annulus_holds_its_area():
    sums = np.zeros((5, 6))
    annuli.sum_annuli(np.ones((400, 400)), (200.2, 199.6, 0, 0), 1000, 7000, 0, sums)
    # The count errs by less than a pixel for each pixel of an edge's length, added in quadrature.
    assert_allclose(sums[:, 0], np.pi * 7000, atol=np.sqrt(4 * np.pi * 190))
