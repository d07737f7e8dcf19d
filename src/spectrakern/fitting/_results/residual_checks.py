"""Warn where the residuals say that a fit's noise model is wrong, and name what helps."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._core.noise import ALONG_X, CORRELATED, MISFIT, SPIKES, UNEVEN, WITH_LEVEL
from .checks import Check, FitChunk

MOST_LISTED = 5
# A fit weighted by √y lies one count low at every point. With Σ 1/y above this, that can move a
# parameter by half its standard error.
NOTABLE_BIAS = 0.25
# The deviance of counts near 1 averages up to 1.16 a point, and not 1.
HIGHEST_MEAN_DEVIANCE = 1.2
FAR_ABOVE, AND_BY = 6, 10  # χ² is too large beyond so many standard deviations, and so much more


def residual_checks(fits: FitChunk, misfit: bool) -> Iterator[Check]:
    """Yield the checks of the noise, and of any `misfit`."""
    model = fits.problem.noise
    found = np.where(fits.success, fits.noise.findings, 0)
    if model.robust:
        found &= 0xFF ^ SPIKES
    if model.kind == "auto":
        found &= 0xFF ^ CORRELATED ^ (UNEVEN if fits.given.sigma is None else 0)
    # A spike that is left in bends the curve, and any other pattern may be its doing.
    found[found & SPIKES != 0] = SPIKES
    roots = _weighted_by_roots(fits)
    if misfit:
        yield Check("misfit", found & MISFIT != 0, partial(_misfit, fits))
    yield Check("spikes", found & SPIKES != 0, partial(_spikes, fits))
    yield Check("uneven noise", (found & UNEVEN != 0) & ~roots, partial(_uneven, fits))
    yield Check("correlated noise", found & CORRELATED != 0, partial(_correlated, fits))
    yield Check(
        "counts weighted by sqrt(y)",
        roots,
        "sigma is √y, which gives low counts too much weight and biases the widths: leave sigma "
        'out and use noise="poisson" (--sigma none --noise poisson)',
    )
    if model.counts:
        yield Check(
            "not whole counts",
            _has_fractions(fits.y),
            'y is not whole counts, so noise="poisson" holds only if it has been converted to '
            'them: subtract the detector\'s offset and divide by its gain, or use noise="auto"',
        )
    yield _too_large_chi2(fits)


def how_uneven(findings: int) -> str:
    kinds = (WITH_LEVEL, "changes with the signal"), (ALONG_X, "varies along x")
    return " and ".join(text for bit, text in kinds if findings & bit)


def listed(places: Any) -> str:
    """Return the first few of these numbers."""
    more = f" and {len(places) - MOST_LISTED} more" if len(places) > MOST_LISTED else ""
    return ", ".join(f"{place:g}" for place in places[:MOST_LISTED]) + more


def _misfit(fits: FitChunk, row: int) -> str:
    x, noise = fits.x[row % len(fits.x)], fits.examined([row])
    order = np.argsort(x)
    scaled = np.nan_to_num((fits.y[row] - fits.best_fit[row]) / noise.sigma[0])[order]
    worst = x[order][np.argmax(abs(np.convolve(scaled, np.ones(5), "same")))]
    return (
        f"misfit: the residuals have a shape that noise does not explain, most of all near x = "
        f"{worst:g}. The model misses something, such as a band or a baseline, so the values may "
        "be biased and the errors are too small"
    )


def _spikes(fits: FitChunk, row: int) -> str:
    places = fits.x[row % len(fits.x)][fits.examined([row]).spikes[0]]
    return (
        f"the scan has {'a spike' if places.size == 1 else 'spikes'} at x = {listed(places)}, "
        "which the fit takes as signal: use robust=True (--robust) to leave spikes out"
    )


def _uneven(fits: FitChunk, row: int) -> str:
    noise, y = fits.examined([row]), fits.y[row]
    shape = noise.shape[0][~np.isnan(y)]
    what = f"{how_uneven(noise.findings[0])}, by a factor of {shape.max() / shape.min():.3g}"
    if fits.given.sigma is not None:
        return (
            f"the noise over sigma {what}, so sigma does not describe it and the errors are "
            'unreliable: leave sigma out and use noise="auto" (--sigma none)'
        )
    counts = y.dtype.kind != "c" and not (_has_fractions(y[None])[0] or (y < 0).any())
    return (
        f"the noise is uneven: it {what}, so the errors are unreliable. "
        'Use noise="auto" (--noise auto)' + counts * ', or noise="poisson" if y is photon counts'
    )


def _correlated(fits: FitChunk, row: int) -> str:
    length = fits.noise.inflation[row]
    return (
        f"the noise is correlated over about {length:.2g} points, as after smoothing or zero "
        f'filling, so the errors are too small by about {length**0.5:.2g} times: use noise="auto" '
        "(--noise auto)"
    )


def _has_fractions(y: Any) -> Any:
    return (abs(y - np.rint(y)) > 0).any(axis=1)


def _weighted_by_roots(fits: FitChunk) -> Any:
    """Say where σ² is y, or y + 1, or the greater of y and 1, and the counts are low."""
    y, sigma = fits.y, fits.given.sigma
    if sigma is None or y.dtype.kind == "c":
        return np.zeros(len(y), bool)

    def agree(y: Any, sigma: Any) -> Any:
        excess = sigma**2 - y
        off = (abs(excess) > 0.02 * y) & (abs(excess - 1) > 0.02 * (y + 1)) & (y >= 1)
        return ~off.any(axis=1)

    some = slice(None, None, max(y.shape[1] // 8, 1))
    found = agree(y[:, some], sigma[:, some]) & np.isfinite(fits.out.chi2)
    if found.any():
        found &= agree(y, sigma) & (np.fmax.reduce(y, axis=1) >= 3)
        found &= np.nansum(1 / np.maximum(y, 1), axis=1) > NOTABLE_BIAS
    return found


def _too_large_chi2(fits: FitChunk) -> Check:
    chi2, dof, counts = fits.out.chi2, fits.out.dof, fits.problem.noise.counts
    expected = dof * (HIGHEST_MEAN_DEVIANCE if counts else 1)
    large = fits.absolute & (dof > 0) & (chi2 > expected + FAR_ABOVE * np.sqrt(2 * dof) + AND_BY)
    cause = "y scatters more than counts do (is it amplified?)" if counts else "sigma is too small"
    return Check(
        "chi2 too large",
        large,
        lambda row: (
            f"the reduced χ² is {chi2[row] / dof[row]:.3g}: {cause} or the model misses "
            "something, so the errors are too small"
        ),
    )
