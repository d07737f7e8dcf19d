"""Warnings about bands that are absent or not physical, for a technique that gives their shapes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import NO_SIGNAL, UNDETERMINED
from .._core.task import Task
from .._search.base import search_of
from .._search.physical import KINDS, REASONS, UNPHYSICAL
from .._search.plausible import band_defects
from .checks import Check, FitChunk


class BandWarnings:
    """What is wrong with each band of a chunk of fits. `noun` is the technique's word for one."""

    def __init__(self, fits: FitChunk, noun: str) -> None:
        self.fits, self.noun, self.table = fits, noun, fits.problem.curve.table
        values, constraints = fits.out.values, fits.problem.constraints
        task = Task(fits.problem, constraints.held_only(values[0]))
        amplitudes = self.table.of_kind(search_of(task.curve).amplitude_kind)
        self.lost = fits.out.flags[:, amplitudes] == UNDETERMINED
        self.absent = self.lost & (values[:, amplitudes] == 0)
        self.defects = band_defects(task, fits.given._replace(y=fits.y), values) & UNPHYSICAL
        self.failed = ~np.isfinite(fits.out.chi2) | (fits.out.status == NO_SIGNAL)
        self.defects[self.failed] = 0

    @property
    def explained(self) -> NDArray[np.bool_]:
        """The parameters (scans, p) whose being undetermined these warnings account for."""
        bands = np.pad(self.absent | (self.defects > 0), ((0, 0), (1, 0)))
        return bands[:, self.table.band]

    def checks(self) -> Iterator[Check]:
        yield Check(
            f"{self.noun} not determined", self.absent.any(axis=1) & ~self.failed, self._absent
        )
        found = self.defects & -self.defects  # only the first defect of each band
        for bit in REASONS if np.count_nonzero(found) else ():
            bands = found == bit
            text = partial(self._unphysical, bands, REASONS[bit])
            yield Check(KINDS[bit].format(self.noun), bands.any(axis=1), text)

    def _named(self, bands: Any) -> str:
        *others, last = (str(k + 1) for k in np.flatnonzero(bands))
        return (
            f"each of {self.noun}s {', '.join(others)} and {last}"
            if others
            else f"{self.noun} {last}"
        )

    def _absent(self, row: int) -> str:
        left = self.table.bands - np.count_nonzero(self.absent[row])
        return (
            f"{self._named(self.absent[row])} is not determined, and is set to zero: the scan "
            f"supports only {left} that {'is' if left == 1 else 'are'} physical. Fit fewer "
            f"{self.noun}s, or fix the centre and width of one that you know to be there"
        )

    def _unphysical(self, bands: NDArray[np.bool_], reason: str, row: int) -> str:
        text = f"{self._named(bands[row])} {reason}"
        if not self.lost[row, bands[row]].any():
            return text
        return (
            f"{text}. No physical solution fits acceptably, so it counts as not determined; if it "
            "is real, fit again with these values as the start to get its errors"
        )
