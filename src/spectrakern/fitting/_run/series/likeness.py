"""Compare scans by their shape: which to take as pilots, and whether they are a series at all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.typing import FloatArray
from ..._core.scan import Chunk
from ..._core.scan_array import evenly_spaced
from .following import noise_limit

MOST_PILOTS = 24
# Scans are a series if a typical one correlates this well with the next, as along a drift, or that
# well with some other, as in a map of a few phases. Spectra with bands at random places reach
# about 0.3 and 0.8. Fewer scans than the third number are too few to tell.
NEXT, ANY_OTHER, FEWEST = 0.7, 0.97, 6


def filled(y: NDArray[Any]) -> NDArray[Any]:
    """Return scans with their missing points at their mean."""
    if not (missing := np.isnan(y)).any():
        return y
    return np.where(missing, np.nansum(y, 1, keepdims=True) / (~missing).sum(1, keepdims=True), y)


def unit_shapes(curves: NDArray[Any]) -> NDArray[Any]:
    """Return conjugate curves (..., n) of no mean and unit length, for correlating with scans."""
    curves = curves - curves.mean(axis=-1, keepdims=True)
    return np.nan_to_num(curves.conj() / np.linalg.norm(curves, axis=-1, keepdims=True))


def _signal_shares(y: NDArray[Any]) -> FloatArray:
    """Return the share of each scan's variance that is not white noise."""
    return np.nan_to_num(1 - np.mean(abs(np.diff(y)) ** 2, axis=1) / (2 * y.var(axis=1)))


def choose_pilots(sample: Chunk) -> NDArray[np.intp]:
    """Return evenly spaced scans. Of many, take those that show more than noise."""
    among = np.arange(len(sample.y))
    if among.size > MOST_PILOTS:
        bright = _signal_shares(filled(sample.y)) > 1 - 1 / noise_limit(sample.y.shape[1])
        among = among[bright] if bright.any() else among
    return among[evenly_spaced(among.size, MOST_PILOTS)]


def is_series(pilots: Chunk) -> bool:
    """Say whether the pilots have their bands in common, as far as their shapes tell."""
    y = filled(pilots.y)
    shares = _signal_shares(y)
    clear = shares > 0.5  # for the others, the correction for noise would be mostly noise
    if np.count_nonzero(clear) < FEWEST or (pilots.x != pilots.x[0]).any():
        return True
    shapes = unit_shapes(y[clear]) / np.sqrt(shares[clear, None])
    alike = abs(np.einsum("pn,qn->pq", shapes, shapes.conj()))
    np.fill_diagonal(alike, 0)
    return bool(np.median(np.diag(alike, 1)) > NEXT or np.median(alike.max(axis=1)) > ANY_OTHER)
