"""Automatic starts for SFG bands.

With real amplitudes, each of the 2^N fields of one intensity leaves a deep local minimum, and few
random starts reach the best. So the starts come from the poles of the data (`_poles`), and a
thorough search (`_steps`) follows only where the residual says that they failed.
"""

import math

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import (
    BandSearch,
    BandShapes,
    Chunk,
    DirectStarts,
    Flag,
    Scan,
    Task,
    treats_bands_alike,
)
from ._conversion import apparent, smaller_twin
from ._curve import SFGCurve
from ._poles import MOST_BANDS, find_poles, starts_from
from ._steps import SFGSteps, usual_fields, with_negated_fields


class SFGSearch(BandSearch[SFGCurve]):
    amplitude_kind, width_kind = "amplitude", "gamma"
    quick_fits_are_final = True

    def stepwise(self, task: Task, scan: Scan) -> SFGSteps:
        return SFGSteps(task, scan)

    def direct_starts(self, task: Task, chunk: Chunk, cancel: Flag | None) -> DirectStarts | None:
        count = self.curve.model.bands
        if count > MOST_BANDS or not treats_bands_alike(task):
            return None
        forms, chi2, flat_chi2 = find_poles(self.curve, chunk, count, cancel=cancel)
        starts = starts_from(self.curve, forms, task.start, usual_fields(count))
        exact = task._replace(problem=task.problem._replace(curve=self.curve.exact))
        starts = with_negated_fields(starts, task)
        return DirectStarts(exact, starts, chi2, flat_chi2)

    def shapes(self, values: FloatArray) -> BandShapes:
        curve, background = self.curve, np.hypot(values[:, 0], values[:, 1])
        if curve.is_broadened or curve.model.phases:
            _, amplitudes, poles = apparent(curve, values)
            centers, widths = poles.real, -poles.imag
        else:
            amplitudes, centers, widths = (
                curve.of_bands(values, kind) for kind in ("amplitude", "center", "gamma")
            )
        return BandShapes(centers, widths, amplitudes / widths, background, 2 - curve.is_complex)

    def variants(self, starts: FloatArray, task: Task) -> FloatArray:
        return with_negated_fields(starts, task)

    def preferred(self, values: FloatArray) -> FloatArray:
        """Of the two solutions of one band, take the one with the smaller amplitude."""
        return smaller_twin(values) if self.curve.has_twin else values

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        flip = values[:, 0 if self.curve.model.phases or not self.curve.model.bands else 2] < 0
        if not self.curve.model.phases and (self.curve.is_complex or not np.count_nonzero(flip)):
            return None
        signs = np.where(flip[:, None] & (self.curve.table.y_power == 0.5), -1.0, 1.0)
        values = values * signs + 0.0
        if self.curve.model.phases:
            amplitudes, phases = (
                self.curve.of_bands(values, kind) for kind in ("amplitude", "phase")
            )
            turned = amplitudes < 0
            self.curve.of_bands(signs, "amplitude")[turned] *= -1
            amplitudes[turned] *= -1
            phases[turned] += math.pi
            phases -= 2 * math.pi * np.ceil(phases / (2 * math.pi) - 0.5)
        return values, signs
