"""Warnings about a Fabry–Perot fit: a misfit, too short a scan, and shifts that the data loses.

`checks` look at every scan of a batch at once. `cautions` need further fits of one scan.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from .._base.outcome import NEEDS_START, NO_SIGNAL
from ..fitting._extend import Caution, Check, FitChunk, FitResult, Scan
from ._adapt import as_advice, shown_by
from ._adequacy import adequacy
from ._curve import FabryPerotCurve
from ._labels import LEAST_ORDERS
from ._lost import Pairs, Refits
from ._misfit import GROSS, Misfit
from ._sweep import TURN

FAR_FROM_NOISE = 10.0  # χ² of a constant, over S_lim
SUNK = 0.5  # of the scan's range: an offset is rarely this far below both zero and the lowest point
LOST = "shift is lost"


def _lost(k: int, reason: str) -> str:
    return (
        f"shift_{k + 1} is lost: {reason}, so neither it nor the abundances are determined; tie or "
        "fix the widths, or fit fewer lines"
    )


def _are_gross(fits: FitChunk) -> Any:
    """Say which scans are missed by far more than the scatter of their points."""
    gross = np.isfinite(fits.out.chi2) & fits.noise.misfit
    if (rows := np.flatnonzero(gross)).size:
        weights, y = (
            1.0 if fits.sigma is None else 1 / fits.sigma[rows % len(fits.sigma)],
            fits.y[rows],
        )
        residuals = (y - fits.best_fit[rows]) * weights
        excess = np.nansum(residuals**2, axis=1) - np.nansum(np.diff(residuals, 2) ** 2, axis=1) / 6
        fringes = np.nansum(((y - np.nanmean(y, axis=1, keepdims=True)) * weights) ** 2, axis=1)
        gross[rows] = excess > GROSS**2 * fringes
    return gross


def _misfit_in(fits: FitChunk, row: int) -> str:
    x, y, sigma = (a if a is None else a[row % len(a)] for a in (fits.x, fits.y, fits.sigma))
    found = Misfit(fits.problem, Scan(cast(Any, x), cast(Any, y), sigma), fits.out.take([row]))
    return found.warning() or "the fit misses much of the fringes, so the errors are too small"


def checks(curve: FabryPerotCurve, fits: FitChunk) -> Iterator[Check]:
    layout, held, out = curve.layout, fits.problem.constraints.held, fits.out
    fitted = np.isfinite(out.chi2) & (out.status != NO_SIGNAL) & (out.status != NEEDS_START)
    if not (layout.count and fitted.any()):
        return
    if layout.rate not in held and not (fits.joint or curve.model.turns):
        yield _short_scans(curve, fits, fitted)
    if layout.background not in held:
        yield _sunk_backgrounds(curve, fits, fitted)
    yield Check("misfit", fitted & _are_gross(fits), partial(_misfit_in, fits))
    if layout.count > 1:
        pairs = Pairs(curve, fits.problem.constraints, out)
        for k in range(1, layout.count):
            yield Check(LOST, fitted & pairs.plainly_lost[:, k], partial(_lost_in, pairs, k))


def _lost_in(pairs: Pairs, k: int, row: int) -> str:
    return _lost(k, pairs.plain_reason(row, k))


def _short_scans(curve: FabryPerotCurve, fits: FitChunk, fitted: Any) -> Check:
    blank = curve.layout.sweep(np.zeros(len(curve.table)))
    slopes = blank.gradient(fits.x.max(axis=1)) - blank.gradient(fits.x.min(axis=1))
    covered = abs((fits.out.values[:, curve.layout.scan] * slopes.T).sum(axis=1)) / TURN
    return Check(
        "less than one order",
        fitted & (covered < LEAST_ORDERS),
        lambda row: (
            f"the scan covers less than one order ({covered[row]:.2f}), so scan_rate rests on the "
            "shape of a fringe alone, and with it every shift and width: give it in fixed"
        ),
    )


def _sunk_backgrounds(curve: FabryPerotCurve, fits: FitChunk, fitted: Any) -> Check:
    low, high = np.fmin.reduce(fits.y, axis=1), np.fmax.reduce(fits.y, axis=1)
    darkest, background = -high if curve.model.inverted else low, fits.values["background"]
    return Check(
        "background out of range",
        fitted & (curve.sign * background < np.minimum(darkest, 0) - SUNK * (high - low)),
        lambda row: (
            f"the background, {background[row]:.3g}, lies far outside the data, and wide lines "
            "make up for it: bound it at the detector's dark level, or fix it there"
        ),
    )


def cautions(fit: FitResult[Any]) -> Iterator[Caution]:
    curve = cast(FabryPerotCurve, fit._curve)
    if fit._out.status[0] in (NO_SIGNAL, NEEDS_START) or not curve.model.lines:
        yield from _failure(fit, curve)
        return
    fits = FitChunk(fit._problem, fit._given.rows, fit._start[None], fit._out, fit._joint)
    if not _are_gross(fits)[0] and (misfit := Misfit(fit._problem, fit._scan, fit._out).warning()):
        yield Caution("misfit", misfit)
    if curve.model.lines > 1 and not fit._joint:
        pairs, refits = Pairs(curve, fit._problem.constraints, fit._out), Refits(fit)
        for k in np.flatnonzero(pairs.doubtful[0] & ~pairs.plainly_lost[0]).tolist():
            if reason := refits.why_lost(k, pairs.nearest[0, k], pairs.errors[0, k]):
                yield Caution(LOST, _lost(k, reason))


def _failure(fit: FitResult[Any], curve: FabryPerotCurve) -> Iterator[Caution]:
    chi2, limit, _ = adequacy(fit)
    if chi2 > FAR_FROM_NOISE * limit and (shown := shown_by(curve, fit._scan.tidied())):
        yield Caution("another kind of scan", as_advice(shown))
    elif fit._out.status[0] == NEEDS_START:
        yield Caution(
            "period unknown",
            "the scan does not show a whole order, so its period is unknown: give scan_rate, which "
            "is 2π over the change of x in one free spectral range",
        )
    elif chi2 > FAR_FROM_NOISE * limit:
        yield Caution(
            "no even fringes",
            "the scan is not just noise, but shows no evenly spaced fringes: use one direction of "
            "the ramp, or for a ring pattern the inner rings (--rings, --range)",
        )
