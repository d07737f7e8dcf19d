"""Add lines one at a time along one sweep.

A further line starts where the residual asks for one, or by splitting a line, which finds a doublet
that shows one peak. The scan is usually one folded order, so that each fit has few points.
"""

from functools import cached_property

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from .._reference.airy_sweep import BACKGROUND, RATE
from ..fitting._extend import Scan, Task, evaluate
from ._lines import (
    AMPLITUDE,
    DOPPLER,
    LIKELY_SPLITS,
    LORENTZ,
    appended,
    bulkiest,
    full_widths,
    merged,
    splits,
    triplets,
)
from ._sweep import TURN, Sweep
from ._tasks import Steps

PEAKS = 2  # of the residual, on which a further line is tried
# The widths of starting lines over that of the scan's peaks, which may each be several lines.
FIRST_WIDTHS, LATER_WIDTHS = (1.1,), (0.6, 1.6)
WIDEST = 0.4  # orders: the full width of a starting line, which leaves its fringe some contrast
STRETCHED = 0.1  # a rate that has changed by this share has left the sweep it started from
SAME_FIT = 1e-3  # two fits whose χ² differ by less than this share are taken for the same
MULTIPLET_WIDTHS = 0.35, 0.7  # half widths over the lines' distance: just resolved, and blended
LEAST_OWN = 0.4  # half widths of its fringe: a line that starts narrower hardly feels its width
LORENTZ_SHARE = 0.3  # of the Doppler width, in a start: enough for the fit to move it either way


class LineSteps(Steps):
    """The best fits that start from one sweep, for peaks of about `width` in x."""

    def __init__(self, task: Task, scan: Scan, sweep: Sweep, width: float) -> None:
        super().__init__(task, scan)
        self.sweep, self.width = sweep, width
        self.instrument, self.fsr = self.curve.instrument_fwhm, self.curve.model.fsr

    def starts(self, count: int) -> FloatArray:
        if count < 2:
            return self._first(count)
        layout, fewer = self.curve_for(count - 1).layout, [self.best(count - 1).values[0]]
        if abs(fewer[0][layout.rate] / self.sweep.values[RATE] - 1) > STRETCHED:
            # In a short scan, too few lines stretch the period to reach the others.
            fewer.append(self.starts(count - 1)[0])
        starts = [self._with_one_more(count - 1, values) for values in fewer]
        if count > 2:
            starts += [self._with_two_more(count - 2), self._evenly_shared(count, fewer[0])]
        return np.concatenate(starts)

    def likely_doublets(self) -> FloatArray:
        """Return three starts, of which one reaches nearly any doublet, with no fit of one line."""
        first, second = self._on_peaks(self.sweep, self.scan.y - self._darkest, 2, FIRST_WIDTHS)
        tables = [
            splits(first[None], 0, self.instrument, LIKELY_SPLITS),
            np.array([[first, second]]),
        ]
        sweep = self.sweep.values.copy()
        sweep[BACKGROUND] = self._darkest
        return self.curve_for(2).layout.values(np.concatenate(tables), sweep)

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Keep the direction of the sweep, which a fit of a short scan can reverse."""
        out, layout = super().fit(count, starts, polish), self.curve_for(count).layout
        if (back := out.values[:, layout.rate] * self.sweep.values[RATE] < 0).any():
            out.values[back] = layout.mirrored(out.values[back])
        return out

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Take the weakest line out, and look for a better place for it."""
        if count < 3:
            return None
        lines = self.curve_for(count).layout.lines(best.values[0])
        fewer = merged(lines, int(np.argmin(lines[:, AMPLITUDE])), self.fsr)
        start = self.curve_for(count - 1).layout.with_lines(best.values[0], fewer)
        refitted = self.fit(count - 1, start[None])
        if not abs(refitted.chi2[0] / self.best(count - 1).chi2[0] - 1) > SAME_FIT:
            return None
        return self._with_one_more(count - 1, refitted.values[0])

    def _first(self, count: int) -> FloatArray:
        """Return a constant, or one line on the highest peak."""
        sweep = self.sweep.values.copy()
        sweep[BACKGROUND] = self._darkest if count else self.scan.y.mean()
        if not count:
            return sweep[None]
        found = self._on_peaks(self.sweep, self.scan.y - self._darkest, 1, FIRST_WIDTHS)
        return self.curve_for(1).layout.values(found[:, None], sweep)

    def _with_one_more(self, count: int, values: FloatArray) -> FloatArray:
        curve = self.curve_for(count)
        lines, fitted = curve.layout.lines(values), evaluate(curve, self.scan.x[None], values[None])
        found = self._on_peaks(
            curve.layout.sweep(values), self.scan.y - fitted[0], PEAKS, LATER_WIDTHS
        )
        tables = [splits(lines, k, self.instrument) for k in bulkiest(lines, self.instrument)[:2]]
        return self._as_starts(count + 1, values, np.concatenate([*tables, appended(lines, found)]))

    def _with_two_more(self, count: int) -> FloatArray:
        """Return starts for a symmetric triplet, towards which no doublet is a step."""
        values = self.best(count).values[0]
        lines = self.curve_for(count).layout.lines(values)
        tables = triplets(lines, bulkiest(lines, self.instrument)[0], self.instrument)
        return self._as_starts(count + 2, values, tables)

    def _evenly_shared(self, count: int, fewer: FloatArray) -> FloatArray:
        """Return starts that share the light among equal, narrow lines, as in a Zeeman pattern.

        Adding lines one by one can fail there, since each of fewer lines covers several.
        """
        layout = self.curve_for(count - 1).layout
        sweep, light = layout.sweep(fewer), self.curve.sign * self.scan.y
        shifts = -sweep.angles(self.scan.x) / TURN
        darkest, light = shifts[np.argmin(light)], light - light.min()
        order = np.argsort((shifts - darkest) % 1)
        running = np.cumsum(light[order])
        places = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
        shifts = (darkest + (shifts[order[places]] - darkest) % 1) * self.fsr
        half_widths = np.outer(MULTIPLET_WIDTHS, np.full(count, np.median(np.diff(shifts))))
        tables = self._line(half_widths.ravel(), np.tile(shifts, len(half_widths)))
        tables[:, AMPLITUDE] = light.mean() / count
        starts = self._as_starts(count, fewer, tables.reshape(-1, count, 4))
        starts[:, self.curve_for(count).layout.background] = self._darkest
        return starts

    @cached_property
    def _orders_per_x(self) -> float:
        x = self.scan.x
        return float(self.sweep.orders(x[0], x[-1]).sum() / (x[-1] - x[0] or 1.0))

    @cached_property
    def _darkest(self) -> float:
        return float(self.curve.sign * (self.curve.sign * self.scan.y).min())

    def _as_starts(self, count: int, values: FloatArray, tables: FloatArray) -> FloatArray:
        if self.task(count).constraints.ties:  # line 1 sets the widths, so give it the narrowest
            tables[:, 0, LORENTZ : DOPPLER + 1] = tables[..., LORENTZ : DOPPLER + 1].min(axis=1)
        return self.curve_for(count).layout.with_lines(values, tables)

    def _on_peaks(
        self, sweep: Sweep, residual: FloatArray, count: int, shares: tuple[float, ...]
    ) -> FloatArray:
        """Return lines on the `count` highest peaks of a residual, and one of the second width."""
        x, places, heights, widths = self.scan.x, [], [], []
        span, light = x[-1] - x[0] or 1.0, self.curve.sign * residual
        for share, wanted in zip(shares, (count, 1), strict=False):
            reach = min(int(share * self.width / span * x.size / 2), x.size // 8)
            smooth = np.convolve(light, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "same")
            for _ in range(wanted):
                places.append(k := int(smooth.argmax()))
                heights.append(max(smooth[k], 0.0))
                widths.append(share * self.width)
                smooth[max(k - 2 * reach - 1, 0) : k + 2 * reach + 2] = -np.inf
        orders = sweep.angles(x[places]) / TURN
        in_orders = np.minimum(np.array(widths) * self._orders_per_x, WIDEST)
        lines = self._line(in_orders * self.fsr / 2, -orders * self.fsr)
        lines[:, AMPLITUDE] = heights * full_widths(lines, self.instrument) / self.fsr
        return lines

    def _line(self, half_widths: FloatArray, shifts: FloatArray) -> FloatArray:
        """Return lines of unit amplitude whose fringes have about these half widths."""
        own = np.maximum(2 * half_widths - self.instrument, LEAST_OWN * half_widths)
        return np.array([np.ones(own.size), LORENTZ_SHARE * own, own, shifts]).T
