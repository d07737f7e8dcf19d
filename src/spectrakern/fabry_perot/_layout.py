"""A model's values, taken apart into a table of lines and a sweep, and put together again."""

import numpy as np

from .._base.typing import FloatArray
from .._reference.airy_sweep import PHASE, SLOPE
from ..fitting._extend import ParameterTable
from ._lines import SHIFT, wrapped
from ._sweep import TURN, Sweep


class Layout:
    """Where each parameter is among the values. Those of the sweep follow those of the lines."""

    def __init__(self, table: ParameterTable, fsr: float, order: int) -> None:
        self.count, self.fsr, self.order = table.bands, fsr, order
        self.amplitudes, self.shifts = table.of_kind("amplitude"), table.of_kind("shift")
        self.rate, self.phase = table.index["scan_rate"], table.index["phase"]
        self.curvature, self.slope = table.index["scan_curvature"], table.index["intensity_slope"]
        self.background = table.index["background"]
        self.scan = slice(self.rate, len(table))
        self._shifts = slice(self.shifts[0] if self.shifts else self.rate, self.rate, 4)
        # The cells of a flattened table that are parameters: all but the shift of line 1.
        self._cells = np.flatnonzero(np.arange(4 * self.count) != SHIFT)

    def lines(self, values: FloatArray) -> FloatArray:
        """Return a copy of the lines' parameters, shape (..., lines, 4)."""
        flat = np.zeros((*values.shape[:-1], 4 * self.count))
        flat[..., self._cells] = values[..., : self.rate]
        return flat.reshape(*values.shape[:-1], self.count, 4)

    def sweep(self, values: FloatArray) -> Sweep:
        return Sweep(values[self.scan], self.order)

    def values(self, lines: FloatArray, sweep: FloatArray) -> FloatArray:
        """Return values (..., p) for tables of lines. The phase takes up the first line's shift."""
        shape = lines.shape[:-2]
        values = np.empty((*shape, self.scan.stop))
        values[..., : self.rate] = lines.reshape(*shape, -1)[..., self._cells]
        values[..., self.scan] = sweep
        if self.count:
            first = lines[..., :1, SHIFT]
            values[..., self.phase] = sweep[..., PHASE] + TURN / self.fsr * first[..., 0]
            values[..., self._shifts] = wrapped(lines[..., 1:, SHIFT] - first, self.fsr)
        return values

    def with_lines(self, values: FloatArray, lines: FloatArray) -> FloatArray:
        """Return values for these tables of lines, along the sweep of another model's `values`."""
        return self.values(lines, values[..., self.rate - self.scan.stop :])

    def orders(self, values: FloatArray, x: FloatArray) -> float:
        """Return how many free spectral ranges the longest ramp of a scan covers."""
        return float(self.sweep(values).orders(x.min(), x.max()).max())

    def moved(self, values: FloatArray, origin: float) -> FloatArray:
        """Return the values (sets, p) that give the same curves against x − `origin`."""
        moved = values.copy()
        for row in moved if origin else ():
            sweep = self.sweep(row)
            row[self.amplitudes] *= abs(1 + sweep.values[SLOPE] * origin)
            row[self.scan] = sweep.against(origin).values
        return moved

    def mirrored(self, values: FloatArray) -> FloatArray:
        """Return the values (sets, p) that give the same curves with θ running the other way."""
        mirrored = values.copy()
        mirrored[:, self.shifts] *= -1
        mirrored[:, self.scan] = [self.sweep(row).times(-1).values for row in values]
        return mirrored

    def with_first(self, values: FloatArray, first: int) -> FloatArray:
        """Return the same curve with this line first, and the others in order of their shifts."""
        lines = self.lines(values)
        shifts = wrapped(lines[:, SHIFT] - lines[first, SHIFT], self.fsr)
        shifts[first] = -np.inf
        return self.with_lines(values, lines[np.argsort(shifts, kind="stable")])
