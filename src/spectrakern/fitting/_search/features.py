"""Find what a fit has left in its residual, by the band that would lower χ² most."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.curve import Curve
from .._core.scan import Chunk
from .physical import checks_for

# The best feature in white noise gains about 2·ln(n) variances, and this many more in one scan of
# two hundred (simulated, for 100 to 1,000 points).
CHANCE_MARGIN = 11.0
ROUNDING = 1e-10  # residuals below this share of the data say nothing about the bands


class Features(NamedTuple):
    """The strongest unlike features of each residual, (fits, most), the best first."""

    gains: FloatArray  # the fall in χ², in units of the mean squared residual
    centers: FloatArray
    half_widths: FloatArray


def features(curve: Curve[Any], rows: Chunk, fitted: NDArray[Any], most: int = 1) -> Features:
    """Search what the `fitted` curves (fits, n) leave of scans whose x is sorted."""
    found = np.empty((len(fitted), most, 3))
    checks_for(curve).features(*rows, np.ascontiguousarray(fitted), ROUNDING, found)
    return Features(found[:, :, 0], found[:, :, 1], found[:, :, 2])


def by_chance(curve: Curve[Any], points: int) -> float:
    """Return the gain that a feature of white noise seldom reaches."""
    # The two more coefficients of a complex feature gain about as much as five more variances.
    return 2 * math.log(points) + CHANCE_MARGIN + 5 * curve.is_complex


def leaves_no_band(curve: Curve[Any], rows: Chunk, values: FloatArray) -> NDArray[np.bool_]:
    """Say, for each row of `values`, whether its residual is as featureless as white noise."""
    gains = features(curve, rows, evaluate(curve, rows[0], values)).gains
    return gains[:, 0] < by_chance(curve, rows[0].shape[1])
