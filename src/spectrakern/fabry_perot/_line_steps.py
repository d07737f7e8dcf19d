"""Add lines one at a time along one sweep.

A further line starts where the residual asks for one, or by splitting a line, which finds a doublet
that shows one peak. The scan is usually one folded order, so that each fit has few points.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from .._reference.airy_sweep import BACKGROUND, RATE
from ..fitting._extend import Grid, Pursuit, Scan, Task, evaluate, spacing
from ._lines import (
    AMPLITUDE,
    DOPPLER,
    LORENTZ,
    appended,
    bulkiest,
    merged,
    splits,
    triplets,
    wrapped,
)
from ._sweep import TURN, Sweep
from ._tasks import Steps

MOST_POSITIONS = 64  # at which a further line of one width is tried
STRETCHED = 0.1  # a rate that has changed by this share has left the sweep it started from
SAME_FIT = 1e-3  # two fits whose χ² differ by less than this share are taken for the same
MULTIPLET_WIDTHS = 0.35, 0.7  # half widths over the lines' distance: just resolved, and blended
LORENTZ_SHARE = 0.3  # of the Doppler width, in a start: enough for the fit to move it either way


class LineSteps(Steps):
    """The best fits that start from one sweep, for peaks of about `width` in x.

    Without a sweep, the scan is folded and its x is θ.
    """

    def __init__(self, task: Task, scan: Scan, sweep: Sweep | None, width: float) -> None:
        super().__init__(task, scan)
        self.folded, self.sweep, self.width = (
            sweep is None,
            sweep or Sweep.straight(1 / TURN),
            width,
        )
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
        return np.vstack(starts)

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
        """Return a constant, or one line on the highest point, about as wide as the peaks."""
        sweep, light = self.sweep.values.copy(), self.curve.sign * (self.scan.y - self._darkest)
        sweep[BACKGROUND] = self._darkest if count else self.scan.y.mean()
        if not count:
            return sweep[None]
        if not self.folded:
            found = self._pursued(sweep, self.scan.y, np.ones((1, light.size)))
            return self.curve_for(1).layout.values(found[:, None], sweep)
        k, share = np.argmax(light), np.count_nonzero(2 * light > light.max()) / light.size
        half_widths = self.fsr / 2 * np.array([share, min(self.width / TURN, share / 2)])
        lines = self._line(half_widths, np.full(2, -self.scan.x[k] * self.fsr / TURN))
        lines[:, AMPLITUDE] = light[k] * 2 * half_widths / self.fsr
        return self.curve_for(1).layout.values(lines[:, None], sweep)

    def _with_one_more(self, count: int, values: FloatArray) -> FloatArray:
        layout = self.curve_for(count).layout
        lines = layout.lines(values)
        found = self._pursued(values[layout.scan], *self.linearised(count, values))
        found[:, AMPLITUDE] = np.minimum(found[:, AMPLITUDE], lines[:, AMPLITUDE].max())
        tables = [splits(lines, k, self.instrument) for k in bulkiest(lines, self.instrument)[:2]]
        return self._as_starts(count + 1, values, np.vstack([appended(lines, found), *tables]))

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
    def _darkest(self) -> float:
        return float(self.curve.sign * (self.curve.sign * self.scan.y).min())

    def _as_starts(self, count: int, values: FloatArray, tables: FloatArray) -> FloatArray:
        if self.task(count).constraints.ties:  # line 1 sets the widths, so give it the narrowest
            tables[:, 0, LORENTZ : DOPPLER + 1] = tables[..., LORENTZ : DOPPLER + 1].min(axis=1)
        return self.curve_for(count).layout.with_lines(values, tables)

    def _pursued(self, sweep: FloatArray, residual: FloatArray, rows: Any) -> FloatArray:
        """Return the three lines that would lower χ² most, as a table."""
        grid, sweep = self._candidates(sweep, residual), sweep.copy()
        shapes, sweep[BACKGROUND] = self._line(grid.widths, grid.centers), 0
        curve = self.curve_for(1)
        curves = evaluate(curve, self.scan.x[None], curve.layout.values(shapes[:, None], sweep))
        pursuit = Pursuit(grid, np.nan_to_num(curves)[:, None], self.scan.weights)
        centers, widths, amplitudes = zip(*pursuit.best(residual, rows, 3, True), strict=True)
        lines = self._line(np.array(widths), np.array(centers))
        lines[:, AMPLITUDE] = abs(np.ravel(amplitudes))
        return lines

    def _line(self, half_widths: FloatArray, shifts: FloatArray) -> FloatArray:
        """Return lines of unit amplitude whose fringes have about these half widths."""
        own = np.maximum(2 * half_widths - self.instrument, 0.4 * half_widths)
        return np.column_stack([np.ones(own.size), LORENTZ_SHARE * own, own, shifts])

    def _candidates(self, sweep: FloatArray, residual: FloatArray) -> Grid:
        """Cover an order with shifts. Lines too narrow for that sit at the largest residuals."""
        fsr, x = self.fsr, self.scan.x
        shifts = -self.sweep._replace(values=np.nan_to_num(sweep)).angles(x) * fsr / TURN
        per_x = abs(np.diff(shifts)).sum() / (x[-1] - x[0] or 1.0)
        seen = max(0.35 * self.width * per_x, 0.5 * spacing(x) * per_x)
        least = min(max(seen, 0.6 * self.instrument), fsr / 4)
        widths = least * 2.0 ** np.arange(min(int(math.log2(fsr / 4 / least)), 3) + 1)
        highest = wrapped(shifts[np.argsort(-self.curve.sign * residual)[:MOST_POSITIONS]], fsr)
        centers = [
            np.arange(-fsr / 2, fsr / 2, w) if w > fsr / MOST_POSITIONS else highest for w in widths
        ]
        return Grid(np.concatenate(centers), np.repeat(widths, [c.size for c in centers]))
