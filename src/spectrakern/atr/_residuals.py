"""Tell a residual that is noise from one that still has a shape."""

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import FitResult, Scan

ROUNDING = 1e-9  # a residual of this size is noise, whatever its shape


def is_noise(scan: Scan, residual: FloatArray) -> bool:
    """Say whether noise explains χ² of a tidied scan.

    Without sigma, the noise is taken from the differences between neighbouring residuals.
    """
    weighted = residual * scan.weights
    noise = 1.0 if scan.sigma is not None else np.sum(np.diff(weighted) ** 2) / (2 * residual.size)
    return bool(np.mean(weighted**2) < noise * (1 + 4 / np.sqrt(residual.size)) + ROUNDING**2)


def fits_to_the_noise(fit: FitResult) -> bool:
    residuals = fit._scan._replace(y=fit.residuals).tidied()
    return is_noise(residuals, residuals.y)
