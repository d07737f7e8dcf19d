"""The Poisson likelihood as a loss. `_kernels/poisson.pxd` explains the method and the floor."""

import numpy as np

from .._base.typing import FloatArray

VARIANCE_FLOOR = 1e-4


def variance(counts: FloatArray, mean: FloatArray) -> FloatArray:
    """Return the variance that a fit gives each point: the model's mean, but above a floor."""
    return np.maximum(mean, VARIANCE_FLOOR * np.maximum(counts, 1.0))


def deviance(counts: FloatArray, mean: FloatArray) -> FloatArray:
    """Return each point's 2·[y·ln(y/μ) − (y − μ)], continued as a parabola below the floor."""
    floored = variance(counts, mean)
    excess, below = counts - floored, floored - mean
    logarithm = np.log1p(np.where(counts > 1e-15 * floored, excess / floored, 0.0))
    return abs(2 * (counts * logarithm - excess) + below * (2 * excess + below) / floored)
