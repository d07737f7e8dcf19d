"""Find the visible wavelength from the dips that a polystyrene film cuts into the infrared."""

from dataclasses import dataclass

import numpy as np

from ..._base.checks import positive
from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .frames import check_same_axis
from .ratio import has_light, signals

# The sharp bands of polystyrene, in cm⁻¹.
_SHARP = (1452.0, 1493.0, 1601.0, 2850.0, 3026.0, 3060.0, 3082.0)
# This one is broad and lopsided. It helps to recognise the others, but does not set the result.
_BROAD = (2924.0,)
_BANDS = np.array(_SHARP + _BROAD)
# A dip belongs to a band within this distance, in cm⁻¹: a fifth of the closest pair's.
_MATCH = 4.5
# The nominal wavelength of the visible beam is right to this fraction.
_NOMINAL_ERROR = 0.015
# Dips are sought where the light exceeds this fraction of its peak.
_MIN_LIGHT = 0.05
# The spectrum is smoothed over this standard deviation, and a dip is measured against the highest
# points within this distance. Both are in cm⁻¹, and the bands are 10 to 40 wide.
_SMOOTHING, _SURROUNDINGS = 1.5, 60
# In −ln(transmittance): a dip counts from the first depth on, and a film gives at least the second.
_MIN_DEPTH, _FILM_DEPTH = 0.05, 0.15
# Dips under this fraction of the deepest are weak bands that are not listed, or water vapour.
_WEAK = 0.15
# The bands must account for this share of the depth of all dips.
_EXPLAINED = 0.6
# Two assignments are equally good if they explain depths within this factor.
_AS_GOOD = 0.9
# A saturated dip is cut off at this fraction of the peak, to keep its logarithm finite.
_DARKEST = 1e-3


@dataclass(frozen=True, eq=False)
class Calibration:
    """The visible wavelength that puts the dips of a polystyrene spectrum on its bands.

    Attributes
    ----------
    visible : float
        The wavelength in nm, for `normalize`.
    error : float
        Its standard error in nm, from the scatter of the dips.
    bands, dips : ndarray, shape (n,)
        The bands that were used, and where their dips lie with this wavelength, in cm⁻¹.
    """

    visible: float
    error: float
    bands: FloatArray
    dips: FloatArray

    def __float__(self) -> float:
        return self.visible

    def summary(self) -> str:
        """Return the wavelength, and each band with its dip."""
        pairs = zip(self.bands, self.dips, strict=True)
        return (
            f"Polystyrene gives a visible beam of {self.visible:.2f} +/- {self.error:.2f} nm\n"
            f"  band (dip) in cm-1: {', '.join(f'{band:g} ({dip:.1f})' for band, dip in pairs)}"
        )


def calibrate(
    polystyrene: Trace,
    background: Trace | None = None,
    reference: Trace | None = None,
    reference_background: Trace | None = None,
    *,
    visible: float | None = None,
) -> Calibration:
    """Find the visible wavelength from a reference that was recorded through a polystyrene film.

    The dips are recognised by their distances, so the infrared must cover at least two of the
    bands at 1452, 1493, 1601, 2850, 3026, 3060 and 3082 cm⁻¹.

    Parameters
    ----------
    polystyrene : Trace
        Counts of shape (pixels,) or (frames, pixels) against the wavelength in nm.
    background : Trace, optional
        The background of those frames.
    reference, reference_background : Trace, optional
        The same without the film. Dividing by it removes the lines of water vapour and the slope
        of the infrared pulse. Its background is by default that of the polystyrene.
    visible : float, optional
        The nominal wavelength in nm. The result is then sought within 1.5% of it.

    Returns
    -------
    Calibration

    Raises
    ------
    ValueError
        If the dips are not those of polystyrene, or fit it in more than one way.
    """
    nominal = None if visible is None else positive("visible", visible)
    (film,) = signals("polystyrene", [polystyrene], background, despike=True)
    name, lit = film.net.frames.label, has_light(film, _MIN_LIGHT)
    light = np.maximum(film.net.values, _DARKEST * np.nanmax(film.net.values))
    # A deep dip is dark, and still belongs to the range.
    used = np.maximum.accumulate(lit) & np.maximum.accumulate(lit[::-1])[::-1] & np.isfinite(light)
    if reference is not None:
        dark = background if reference_background is None else reference_background
        (plain,) = signals("reference", [reference], dark, despike=True)
        check_same_axis(film.net.frames, plain.net.frames)
        used &= has_light(plain, _MIN_LIGHT)
        light = light / np.where(used, plain.net.values, 1)
    wavenumbers = 1e7 / film.net.frames.wavelengths[used]
    order = np.argsort(wavenumbers)
    centers, depths = _dips(wavenumbers[order], -np.log(light[used][order]))
    if not depths.size or depths.max() < _FILM_DEPTH:
        raise ValueError(f"{name} shows no dips: was the film in the infrared beam?")
    strong = depths > _WEAK * depths.max()
    bands, centers = _assigned(centers[strong], depths[strong], nominal, name)
    offsets = centers - bands
    wavelength = 1e7 / offsets.mean()
    error = wavelength * offsets.std(ddof=1) / np.sqrt(offsets.size) / offsets.mean()
    return Calibration(float(wavelength), float(error), bands, centers - offsets.mean())


def _dips(wavenumbers: FloatArray, absorbance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the centre and the depth of each dip, on an ascending axis in cm⁻¹."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    if wavenumbers.size < 2:
        return np.empty(0), np.empty(0)
    step = np.median(np.diff(wavenumbers))
    smooth = gaussian_filter1d(absorbance, _SMOOTHING / step, mode="nearest")
    window = max(2 * _SURROUNDINGS / step, 3)
    _, found = find_peaks(smooth, prominence=_MIN_DEPTH, wlen=window, width=0, rel_height=0.5)
    # The middle of the chord at half depth is far less noisy than the lowest point.
    middles = (found["left_ips"] + found["right_ips"]) / 2
    return np.interp(middles, np.arange(wavenumbers.size), wavenumbers), found["prominences"]


def _assigned(
    centers: FloatArray, depths: FloatArray, nominal: float | None, name: str
) -> tuple[FloatArray, FloatArray]:
    """Return the sharp bands that the dips at `centers` show, and the dip of each.

    Each pairing of one dip with one band proposes a wavenumber for the visible beam. The best
    proposal is the one under which the most depth falls on bands.
    """
    proposals = (centers[:, None] - np.array(_SHARP)).ravel()
    if nominal is not None:
        proposals = proposals[np.abs(proposals * nominal / 1e7 - 1) < _NOMINAL_ERROR]
    distances = np.abs(centers - _BANDS[:, None] - proposals[:, None, None])
    nearest, matched = distances.argmin(axis=2), distances.min(axis=2) < _MATCH
    sharp = matched[:, : len(_SHARP)]
    scores = np.sum(depths[nearest] * matched, axis=1) * (sharp.sum(axis=1) > 1)
    if scores.max(initial=0) < _EXPLAINED * depths.sum():
        near = "" if nominal is None else f" for a visible beam near {nominal:g} nm"
        raise ValueError(
            f"the dips of {name}, at {', '.join(f'{1e7 / c:.1f}' for c in centers[:8])} nm, do "
            f"not match two or more of polystyrene's bands{near} "
            f"({', '.join(f'{band:g}' for band in _SHARP)} cm-1)"
        )
    best = scores.argmax()
    rivals = (scores > _AS_GOOD * scores[best]) & (np.abs(proposals - proposals[best]) > 2 * _MATCH)
    if rivals.any():
        raise ValueError(
            f"the dips of {name} fit a visible beam of {1e7 / proposals[best]:.1f} nm as well as "
            f"one of {1e7 / proposals[rivals][0]:.1f} nm: give a nominal visible (--visible)"
        )
    used = np.flatnonzero(sharp[best])
    return _BANDS[used], centers[nearest[best, used]]
