"""Tell physical solutions from those that only lower χ².

Given more freedom than the data needs, least squares spends it on a needle through one noisy
point, on two huge bands that cancel, or on a band that leaves the data and acts as a baseline. A
technique describes its bands as `BandShapes`, and `defects` names what is wrong with each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from ..._kernels import band_checks
from ..._reference import band_checks as reference
from ..._reference.band_checks import (
    BACKGROUND,
    BROAD,
    CANCELS,
    MASKED,
    NARROW,
    NEEDLE,
    OUTSIDE,
    TOO_STRONG,
    TOO_WIDE,
)
from .._core.curve import Curve
from .._core.scan import Chunk

# The bits of a band's defects. One that is only DOUBTFUL loses to a solution without it that fits
# about as well, but is still measured. One that is UNPHYSICAL counts as not determined.
DOUBTFUL = NARROW | BROAD | MASKED
UNPHYSICAL = NEEDLE | OUTSIDE | TOO_WIDE | CANCELS | TOO_STRONG | BACKGROUND

REASONS = {
    NEEDLE: "is narrower than the spacing of the points, and may be noise",
    OUTSIDE: "lies outside the data, which shows only its tail",
    TOO_WIDE: "is wider than the data, and only stands for a baseline",
    CANCELS: "largely cancels an overlapping one of the other sign",
    TOO_STRONG: "is far stronger than the signal, and the other terms cancel most of it",
    BACKGROUND: "only offsets a background that is far stronger than the signal",
}
KINDS = {  # the same in the few words of a batch's summary
    NEEDLE: "needle {}",
    OUTSIDE: "{} outside the data",
    TOO_WIDE: "{} too wide",
    CANCELS: "{}s cancel",
    TOO_STRONG: "{} too strong",
    BACKGROUND: "background too strong",
}

# Two bands cancel if their sum keeps less than this share of their separate sums of squares. For
# equal and opposite bands that means less than 1.3 half widths apart, where no dip separates them.
CANCELLING_SHARE = 0.3
# A band is masked if another leaves less than this share of its height at its own centre, or lies
# within a half width of it and leaves this share of their sums of squares. Mostly the other only
# turns the phase of the background, or trims the wings of a wrong line shape.
MASKED_SHARE = 0.6
# A band whose full width exceeds this share of the range shows neither of its wings.
BROAD_SHARE = 2 / 3
# No one term may give a signal of more than this many times the scan's peak. Interference alone
# needs up to four, for a band that turns the sign of the field.
STRONGEST = 10.0


class BandShapes(NamedTuple):
    """Bands as the data shows them, after any broadening. The arrays have shape (fits, bands)."""

    centers: FloatArray
    half_widths: FloatArray
    heights: NDArray[Any]  # signed or complex, so that overlapping bands add
    background: FloatArray | None = None  # the size of the constant that they add to, (fits,)
    # y grows as this power of a height. None if the two cannot be compared.
    power: float | None = 1.0
    # The half widths, in spacings of the points, below which a band is a NEEDLE and is NARROW.
    needle: float = 0.5
    narrow: float = 1.0
    masked: float = MASKED_SHARE


def checks_for(curve: Curve[Any]) -> Any:
    """Return the compiled checks, or their NumPy reference if the model asks for that."""
    return band_checks if curve.model.backend == "compiled" else reference


def defects(curve: Curve[Any], shapes: BandShapes, chunk: Chunk) -> NDArray[np.uint16]:
    """Return the bits of each band's defects, shape (fits, bands).

    `chunk` has a scan for each fit, or one for all. A band of no height has no defects, and nor has
    a failed fit.
    """
    centers, widths, heights, background, power, needle, narrow, masked = shapes
    found = np.zeros(centers.shape, np.uint16)
    if found.size:
        x, y, _ = chunk.in_order()
        bands = (np.ascontiguousarray(a, float) for a in (centers, widths))
        levels = (
            np.zeros((1, 1)) if background is None else np.ascontiguousarray(background)[:, None]
        )
        rules = reference.Rules(
            needle, narrow, BROAD_SHARE, CANCELLING_SHARE, masked, STRONGEST, power or 0
        )
        heights = np.ascontiguousarray(heights, complex)
        checks_for(curve).defects(x, y, *bands, heights, levels, rules, found)
    return found
