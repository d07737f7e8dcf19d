"""How many terms to keep."""

import bisect
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import integer, positive
from .._base.normal import MEDIAN_SIZE
from .._base.typing import FloatArray
from ..fourier import window
from ._decomposition import Decomposition, norms
from ._response import FULL_HEIGHT, full_up_to

# Features under this fraction of the strongest do not ask for resolution.
_FAINT = 1e-3
# The main lobe of the window, in grid steps.
_LOBE = 8
# Full resolution reaches this factor beyond the last feature, to take in its wing.
_HEADROOM = 1.1
# A feature exceeds the largest value expected of the noise by this many standard deviations.
_NOISE_MARGIN = 1.5
# A batch is searched in blocks of about this many points, which stay in the cache.
_BLOCK = 1 << 16
# A limit that was typed with four digits may lie this factor beyond the end of the axis.
_ROUNDED_UP = 1.001
# A term that amplifies noise less than this many times the second best is always worth keeping.
_HARMLESS_GAIN = 10
# Signal in the coefficients falls as one of these powers of the terms' strength, from white
# spectra (2) to very smooth ones, and meets the noise at one of this many trial points.
_SLOPES = (2, 3, 4, 8)
_KNEES = 100
# A term costs log N as in the Bayesian criterion, but never less than in Akaike's.
_AKAIKE_PENALTY = 2


class Rule(NamedTuple):
    """A truncation that the caller chose: the name of the argument, and its value."""

    name: str
    value: Any


def given_rule(keep: Any, threshold: Any, full_resolution: Any) -> Rule:
    """Return the one rule that is not None."""
    values = {"keep": keep, "threshold": threshold, "full_resolution": full_resolution}
    rules = [Rule(name, value) for name, value in values.items() if value is not None]
    if len(rules) != 1:
        raise ValueError("give just one of keep, threshold and full_resolution")
    return rules[0]


def by_rule(terms: Decomposition, wavenumbers: FloatArray, rule: Rule) -> int:
    """Return the number of terms that `rule` keeps."""
    if rule.name == "full_resolution":
        return by_resolution(terms, wavenumbers, checked_limit(wavenumbers, rule.value))
    return (by_count if rule.name == "keep" else by_threshold)(terms, rule.value)


def checked_limit(wavenumbers: FloatArray, limit: float) -> float:
    """Return a limit of full resolution, which must lie on the axis."""
    lowest, highest = wavenumbers.min(), wavenumbers.max()
    if not lowest <= positive("full_resolution", limit) <= highest * _ROUNDED_UP:
        raise ValueError(
            f"full_resolution must lie between {lowest:g} and {highest:g} cm-1, not {limit:g}"
        )
    return float(limit)


def from_data(
    terms: Decomposition, wavenumbers: FloatArray, rows: FloatArray, *, cosine: bool
) -> int:
    """Return the number of terms that the scans `rows` call for."""
    if cosine:
        return terms_for(terms, wavenumbers, occupied_fraction(rows) * wavenumbers[-1])
    return by_noise(terms, rows)


def by_count(terms: Decomposition, keep: int) -> int:
    """Return `keep` if that many terms exist and stand clear of rounding."""
    keep = integer("keep", keep)
    if keep > terms.eigenvalues.size:
        raise ValueError(
            f"keep is {keep}, but there are only {terms.eigenvalues.size} terms: "
            f"keep at most {terms.usable}"
        )
    if keep > terms.usable:
        raise ValueError(f"keep={keep} {_rounding(terms)}: keep at most {terms.usable}")
    return keep


def by_threshold(terms: Decomposition, threshold: float) -> int:
    """Return the number of terms with |μ_n| of at least `threshold`."""
    sizes = np.abs(terms.eigenvalues)
    keep = int(np.count_nonzero(sizes >= positive("threshold", threshold)))
    if keep == 0:
        raise ValueError(f"threshold must not exceed the largest eigenvalue, {sizes[0]:.3g}")
    if keep > terms.usable:
        raise ValueError(
            f"threshold={threshold:g} {_rounding(terms)}: "
            f"use a threshold above {sizes[terms.usable]:.3g}"
        )
    return keep


def by_resolution(terms: Decomposition, wavenumbers: FloatArray, limit: float) -> int:
    """Return the fewest terms that leave every line up to `limit` its full height."""
    keep = terms_for(terms, wavenumbers, limit)
    reached = full_up_to(wavenumbers, terms.heights(keep))
    # With all terms or all but one kept, what is missing is not lost to truncation.
    if keep < terms.eigenvalues.size - 1 and not (reached or 0) >= min(limit, wavenumbers.max()):
        most = "nowhere" if reached is None else f"only up to {reached:g} cm-1"
        raise ValueError(
            f"full_resolution={limit:g} {_rounding(terms)}: this kernel gives it {most}; "
            "ask for less, lower the power, or give keep"
        )
    return keep


def terms_for(terms: Decomposition, wavenumbers: FloatArray, limit: float) -> int:
    """Return the fewest terms for full height up to `limit`, or failing that all usable ones."""
    inside = wavenumbers <= wavenumbers[wavenumbers >= limit].min(initial=wavenumbers.max())

    def enough(keep: int) -> bool:
        return bool(terms.heights(keep)[inside].min() >= FULL_HEIGHT)

    return bisect.bisect_left(range(terms.usable), True, lo=1, key=enough)


def occupied_fraction(rows: FloatArray) -> float:
    """Return the part of the wavenumber range that holds signal in any of these interferograms.

    That is up to the last point of an apodized spectrum that stands above the noise, plus a
    tenth. If nothing stands out there is no ground for giving up resolution, so it is 1.
    """
    from scipy import fft

    samples = rows.shape[1]
    half = fft.next_fast_len(samples - 1, real=True)
    position = np.linspace(0, 1, samples)
    taper = window("blackman-harris-4", position)
    taper[0] /= 2
    # Without the centre burst a continuum vanishes, and what is left between lines is noise.
    bump = window("blackman-harris-4", 2 * position - 1)
    bump *= np.linalg.norm(taper) / np.linalg.norm(bump)
    # The largest of this many noise values, and a margin, in units of their median size.
    chance = (np.sqrt(2 * np.log(rows.size)) + _NOISE_MARGIN) / MEDIAN_SIZE
    occupied = np.zeros(half + 1, bool)
    for block in np.array_split(rows, min(-(-rows.size // _BLOCK), len(rows))):
        block = block - block.mean(axis=1, keepdims=True)
        spectra, fine = (np.abs(fft.rfft(block * w, 2 * half).real) for w in (taper, bump))
        spectra[:, : _LOBE // 2] = 0
        noise = np.sort(fine, axis=1)[:, half // 2]
        floor = np.maximum(chance * noise, _FAINT * spectra.max(axis=1))
        occupied |= (spectra > floor[:, None]).any(axis=0)
    return (_HEADROOM * np.flatnonzero(occupied)[-1] + _LOBE) / half if occupied.any() else 1.0


def by_noise(terms: Decomposition, rows: FloatArray) -> int:
    """Return the number of terms after which the coefficients sink into the noise.

    The count minimises the Bayesian information criterion for the scans' mean square coefficients.
    """
    lengths = norms(terms.left)
    power = np.mean((rows @ terms.left.T / lengths) ** 2, axis=0)
    # How strongly each term passes from spectrum to data, which is the inverse of its noise gain.
    strength = np.abs(terms.eigenvalues) / (lengths * norms(terms.right))
    strength = np.minimum.accumulate(strength / strength[0])
    # The first term is no yardstick: in a kernel that is nowhere negative it can stand alone.
    harmless = np.count_nonzero(strength[: terms.usable] * _HARMLESS_GAIN >= strength[1])
    if not power.any():
        return int(harmless)
    power /= power.max()
    penalty = _noise_power(power, strength) * max(np.log(power.size), _AKAIKE_PENALTY)
    return int(max(np.cumsum(power[: terms.usable] - penalty).argmax() + 1, harmless))


def _noise_power(power: FloatArray, strength: FloatArray) -> float:
    """Return the likeliest level floor under coefficients that fall as a power of `strength`.

    Where the coefficients fall to the very last, the floor comes out below them all.
    """
    strength = np.maximum(strength, np.finfo(float).eps)
    knees = np.geomspace(1, strength[-1] / _HARMLESS_GAIN, _KNEES)[:, None]
    shapes = np.vstack([1 + (strength / knees) ** slope for slope in _SLOPES])
    floors = np.mean(power / shapes, axis=1)
    return float(floors[np.argmin(np.log(floors) + np.log(shapes).mean(axis=1))])


def _rounding(terms: Decomposition) -> str:
    last, first = abs(terms.eigenvalues[terms.usable]), abs(terms.eigenvalues[0])
    return (
        f"reaches eigenvalues at rounding level ({last / first:.1e} of the largest, from term "
        f"{terms.usable + 1} on), which would turn the spectrum into garbage"
    )
