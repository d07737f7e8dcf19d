"""Choose one number of bands for all scans of a batch."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.curve import Curve
from ..._core.scan import Scan
from ..._core.scan_array import ScanArray, evenly_spaced
from ..._core.task import make_task, resized
from ..._results.fit import FitResult
from ..._search.base import search_of, with_search_bounds
from ..._search.stepwise import charge
from .following import UNDER_MISFIT
from .pilots import Pilots
from .scans import pilots_of

COUNTED_SCANS, SAMPLED_SCANS = 5, 64
STANDS_OUT = 1.5  # a pilot whose residual has this many times the usual structure lacks a band


def count_for_series(
    curve: Curve[Any],
    stack: ScanArray,
    fit_auto: Callable[[Scan], FitResult[Any]],
    keywords: dict[str, Any],
) -> int:
    """Start from the median count of a few scans, and add the bands that only some scans show."""
    if not stack.count:
        raise ValueError("y has no scans, so there are no bands to count")
    sample = stack.take(evenly_spaced(stack.count, SAMPLED_SCANS).tolist())
    fits = [fit_auto(sample.scan(k)) for k in evenly_spaced(sample.count, COUNTED_SCANS)]
    counts = sorted(count for fit in fits if (count := fit._curve.table.bands)) or [1]
    count, given = counts[len(counts) // 2], keywords | fits[0]._problem.noise.keywords()
    most = given.pop("max_bands", None) or search_of(curve.bare).max_bands
    if given.pop("tolerance", None) is not None:
        return count
    largest = with_search_bounds(make_task(curve.with_bands(max(most, 2)), **given), sample.axes())

    def followed(bands: int) -> Pilots:
        task = resized(largest, curve.with_bands(bands))
        return pilots_of(task.problem, sample.rows(0, sample.count), task.start[None])

    def counted(scan: Scan | None) -> int:
        return fit_auto(scan)._curve.table.bands if scan else 0

    with np.errstate(all="ignore"):
        fewer = followed(count) if count < most else None
        while fewer and count < most and (count < counts[-1] or count < counted(_worst(fewer))):
            if not _pays(fewer, more := followed(count + 1)):
                break
            count, fewer = count + 1, more
    return count


def _worst(pilots: Pilots) -> Scan | None:
    """Return the pilot that the series explains worst, if it stands out from the others."""
    if pilots.best is None:
        return None
    found = np.nan_to_num(pilots.best.fits.structure)
    stands_out = found.max() > STANDS_OUT * max(np.quantile(found, 0.25), 1)
    return pilots.chunk.scan(int(np.argmax(found))) if stands_out else None


def _pays(fewer: Pilots, more: Pilots) -> bool:
    """Say whether the pilots that gain from a band gain enough to pay for it twice.

    The price is that of `fit_auto`. A misfit makes neighbouring residuals alike, which inflates
    every gain by about the square of their `structure`.
    """
    if fewer.best is None or more.best is None:
        return True  # unrelated spectra get as many bands as the richest shows
    points = more.chunk.y.shape[1]
    price = charge(more.problem.n_free - fewer.problem.n_free, 1, points)
    gains = points * np.log(fewer.best.fits.out.chi2 / more.best.fits.out.chi2)
    gains[more.follower.rough & (gains < points * math.log(1 + UNDER_MISFIT))] = 0
    gains /= np.maximum(more.best.fits.structure, 1) ** 2
    return bool(np.nansum(np.maximum(gains - price, 0)) > price)
