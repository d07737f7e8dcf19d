"""The warnings of ATR band fits, worked out for many scans at once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._base.outcome import HELD, NO_SIGNAL
from .._base.typing import FloatArray
from ..fitting._extend import Check, FitChunk
from . import _conditions as conditions
from ._curve import ATRCurve
from ._units import without_padding

# A band saturates first between its peak of η and its centre: at these offsets, in half widths.
PROBES = np.array([-1.0, -0.4])[:, None]
BROAD = 0.1  # of the range: a band with a larger half width could stand in for a baseline


class ATRChecks:
    def __init__(self, curve: ATRCurve, fits: FitChunk) -> None:
        self.curve, self.fits, self.geometry = curve, fits, curve.geometry
        self.values = fits.out.values
        self.first, self.last = fits.x.min(axis=1), fits.x.max(axis=1)
        self.n0 = self.values[:, curve.n0_index]
        self.reflects = self.n0 < self.geometry.critical_index

    def all(self) -> Iterator[Check]:
        last = np.broadcast_to(self.last, self.n0.shape)
        yield Check(
            "x in micrometres",
            last < conditions.LONGEST_MICROMETRES,
            lambda k: conditions.micrometres_message(last[k]),
        )
        yield Check(
            "no total reflection",
            ~self.reflects,
            lambda k: conditions.no_total_reflection_message(self.geometry, "n0", self.n0[k]),
        )
        yield self._saturated()
        yield Check(
            "n0 is fitted",
            (self.fits.out.flags[:, self.curve.n0_index] != HELD) & self.fits.noise.misfit,
            "n0 is fitted, but one spectrum hardly determines it, and any misfit of the band "
            "shapes moves it by far more than its error: hold it at a known value",
        )
        if self._doubtful.size:
            yield from self._of_the_data()
            yield self._cut()

    @cached_property
    def _doubtful(self) -> Any:
        """The scans that narrow bands do not explain down to the noise."""
        widest = self.curve.half_widths(self.values).max(axis=1, initial=0)
        broad = widest > BROAD * (self.last - self.first)
        unexplained = self.fits.noise.findings != 0
        return np.flatnonzero(self.reflects & (unexplained | broad | ~self.fits.success))

    def _everywhere(self, found: Any, otherwise: Any = False) -> Any:
        """Return a value for each scan, given those of the doubtful ones."""
        whole = np.full((self.n0.size, *found.shape[1:]), otherwise)
        whole[self._doubtful] = found
        return whole

    def _saturated(self) -> Check:
        centers, widths = self.curve.bands(self.values)[1], self.curve.half_widths(self.values)
        probes = (centers[:, None] + PROBES * widths[:, None]).reshape(len(centers), -1)
        probes = np.clip(probes, self.first[:, None], self.last[:, None])
        with np.errstate(all="ignore"):
            marked = conditions.saturated(self.geometry, self.curve.index(probes, self.values))

        def text(k: int) -> str:
            x = np.sort(np.append(self.fits.x[k % len(self.fits.x)], probes[k]))
            return conditions.saturation_message(
                self.geometry, x, self.curve.index(x, self.values[k])
            )

        has_bands = self.fits.out.status != NO_SIGNAL
        return Check("saturated bands", marked.any(axis=1) & self.reflects & has_bands, text)

    def _of_the_data(self) -> Iterator[Check]:
        y = self.fits.y[self._doubtful]
        yield Check(
            "not reflectance",
            self._everywhere(conditions.points_up(y, self.geometry.reflections)),
            "y is low with peaks that point up, like absorbance or 1 − R: if it is, convert it "
            "with spectrakern.atr.reflectance",
        )
        yield Check(
            "padded ends",
            self._everywhere((np.isnan(without_padding(y)) & (y == 0)).any(axis=1)),
            "exact zeros pad an end of the scan, and are fitted as absorption: set them to NaN, "
            "as spectrakern.atr.reflectance does",
        )
        factors = self._everywhere(conditions.baseline_factor(y), np.nan)
        remedy = "fit a factor with baseline=0 (--baseline 0)"
        yield Check(
            "baseline is not 1",
            ~np.isnan(factors),
            lambda k: conditions.baseline_message(factors[k], remedy),
        )

    def _cut(self) -> Check:
        """Held bands outside the range are taken to describe the rest of a band that it cuts."""
        rows = self._doubtful
        x = np.broadcast_to(self.fits.x, self.fits.y.shape)[rows]
        x = np.where(np.isnan(self.fits.y[rows]), np.nan, x)
        points: FloatArray = conditions.flanks(np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1))
        with np.errstate(all="ignore"):
            kappa = self._everywhere(self.curve.index(points, self.values[rows]).imag, 0.0)
        points, cut = self._everywhere(points, 0.0), conditions.cuts_a_band(kappa)
        return Check(
            "range cuts a band",
            cut.any(axis=1) & self.fits.noise.misfit & (not self.curve.model.outside),
            lambda k: conditions.cut_message(points[k, :2][cut[k]], kappa[k, :2][cut[k]]),
        )
