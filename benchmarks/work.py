"""Pieces of timed work that the benchmarks of all models share."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import leastsq


def batch(model, x, scans, start, threads=1):
    """Return our timed work, and the χ² that it reaches."""
    fits = model.fit_batch(x, scans, start, threads=threads)
    assert fits.success.all()
    return (lambda: model.fit_batch(x, scans, start, threads=threads).errors, len(scans)), fits.chi2


def loop(fit, scans, chi2, count):
    """Return a peer's timed work on the first scans, once it has reached our χ² on them."""

    def work():
        return [fit(y) for y in scans[:count]]

    assert_allclose(work(), chi2[:count], rtol=1e-6)
    return work, count


def by_minpack(residual, jacobian, start, args=()):
    """Return χ² and the standard errors."""
    _, covariance, info, *_ = leastsq(residual, start, args, jacobian, True, col_deriv=True)
    chi2 = info["fvec"] @ info["fvec"]
    return chi2, np.sqrt(covariance.diagonal() * chi2 / (info["fvec"].size - start.size))
