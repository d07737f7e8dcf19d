"""Judge what a fit leaves unexplained: how large it is, what causes it, and whether that matters.

Measured fringes are never exactly those of the model, so a test of significance fails on every good
measurement. Instead, each remedy is tried in the linear approximation. A misfit matters if it is
gross, or if a remedy takes most of it away and changes a result.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import Problem, Scan, evaluate, is_noise
from ._adapt import as_advice, shown_by
from ._curve import COEFFICIENTS, FabryPerotCurve
from ._folded_steps import REPEATING
from ._folding import FADING_SHOWS, Record
from ._labels import thinned
from ._lines import AMPLITUDE, DOPPLER, SHIFT, distances, full_widths
from ._residuals import is_white, parts

# The misfit's RMS over that of the fringes. Good fits of measured rings leave 4% to 10%.
GROSS = 0.15
CAUSE = 0.5  # the share of the misfit's sum of squares that a remedy must take away to be named
AS_WELL = 0.9  # of what the best remedy takes away: a simpler one that does this much is preferred
# A result has changed if it moves by three standard errors, and by more than these shares: of the
# distance to the nearest line for a shift, and of its own value for a width or an abundance.
SHIFT_MATTERS, SIZE_MATTERS, STANDARD_ERRORS = 0.02, 0.1, 3.0
BOX = 1.15  # a box of this many times a Gaussian's full width is the one most like it
CLIPPED = 4  # a smooth top fills its highest step of a digitiser at most 2.4 times as the next
FEWEST_STRETCHES = 8  # of the scan, over which the residual is taken as independent
HELD_BY_DEFAULT = "background", "intensity_slope", "scan_curvature"


class Remedy(NamedTuple):
    words: str  # the cause, and what to do
    rows: FloatArray  # what it would add to the Jacobian, (terms, n)
    biases: str = ""  # what the cause is known to bias


class Misfit:
    """What one fit leaves beyond noise."""

    def __init__(self, problem: Problem, scan: Scan, out: Outcome) -> None:
        self.curve, self.constraints = cast(FabryPerotCurve, problem.curve), problem.constraints
        self.out, self.values, self.layout = out, out.values[0], self.curve.layout
        self.whole = scan
        self.scan = thinned(self.curve, scan.tidied(), self.values)
        self.fitted = evaluate(self.curve, self.scan.x[None], self.values[None])[0]
        self.residual = (self.scan.y - self.fitted) * self.scan.weights

    @cached_property
    def excess(self) -> float:
        """The weighted sum of squares beyond that of white noise, or 0 if there is none."""
        if self.residual.size < FEWEST_STRETCHES or is_white(self.scan, self.fitted):
            return 0.0
        white = np.mean(np.diff(self.residual, 2) ** 2) / 6 * self.residual.size
        return max(float(self.residual @ self.residual - white), 0.0)

    @cached_property
    def size(self) -> float:
        """The RMS of the misfit over that of the fringes."""
        return math.sqrt(self.excess / (self.scan.flat_chi2() or math.inf))

    @cached_property
    def _all_rows(self) -> FloatArray:
        return evaluate(self.curve, self.scan.x[None], self.values[None], derivatives=True)[0]

    @cached_property
    def _effects(self) -> FloatArray:
        """How each parameter follows each variable that the fit moved, shape (p, variables)."""
        variables = self.constraints.variables
        moved = np.flatnonzero(self.out.flags[0, variables.leader] == 0)
        return (variables.follows[:, None] == moved) * variables.factor[:, None]

    def _solved(self, more: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Fit `targets` (n, ...) with these further rows. Return the values' step and the rest."""
        rows = np.vstack([self._effects.T @ self._all_rows, more]) * self.scan.weights
        sizes = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        step = np.linalg.lstsq((rows / sizes).T, targets)[0]
        change = (self._effects / sizes[: self._effects.shape[1]].T) @ step[
            : self._effects.shape[1]
        ]
        return change, targets - (rows / sizes).T @ step

    @cached_property
    def errors(self) -> FloatArray:
        """Standard errors that allow for the misfit, from how stretches of the scan disagree."""
        count = max(FEWEST_STRETCHES, int(self.layout.orders(self.values, self.scan.x)))
        count, n = min(count, 4 * FEWEST_STRETCHES), self.residual.size
        stretches = (np.arange(n) * count // n)[:, None] == np.arange(count)
        pulls = self._solved(self._all_rows[:0], self.residual[:, None] * stretches)[0]
        return np.sqrt((pulls**2).sum(axis=1) * count / (count - 1))

    def _remedies(self) -> Iterator[Remedy]:
        """Yield what the model could be given, the simplest first."""
        model, x, table = self.curve.model, self.scan.x, self.curve.table
        u, rows = (x - x.mean()) / np.ptp(x), self._all_rows
        held = [n for n in HELD_BY_DEFAULT if table.index[n] in self.constraints.held]
        causes = "a background", "fringes that fade along the scan", "a scan that is not linear"
        for name, cause in zip(HELD_BY_DEFAULT, causes, strict=True):
            if name in held:
                yield Remedy(f"{cause}: free {name}", rows[[table.index[name]]])
        usual = rows[[table.index[name] for name in held]]
        if len(held) > 1:
            yield Remedy(f"the usual flaws of a scan: free {', '.join(held)}", usual)
        order = max(model.scan_order, 2) + 1
        if order <= len(COEFFICIENTS) and not model.turns:
            bends = rows[self.layout.phase] * u ** np.arange(2, order + 1)[:, None]
            yield Remedy(f"a scan that is not linear: set scan_order={order}", bends)
        pedestal = u ** np.arange(3)[:, None]
        yield Remedy("a curved pedestal: set baseline=2 in place of a background", pedestal)
        if not model.aperture and (flatter := self._flatter()) @ self.residual > 0:
            words = "a wide pinhole, since the fringes have flat tops: give aperture"
            yield Remedy(words, flatter[None], "the Doppler widths")
        if others := ", ".join(name for name in held if name != "background"):
            words = f"a curved pedestal and more: set baseline=2, and free {others}"
            yield Remedy(words, np.vstack([usual, pedestal]))

    def _flatter(self) -> FloatArray:
        """Return how the curve changes if a box takes the place of the narrowest Doppler width."""
        lines, fsr = self.layout.lines(self.values), self.layout.fsr
        least = lines[:, DOPPLER].min()
        lines[:, DOPPLER] = np.sqrt(lines[:, DOPPLER] ** 2 - least**2)
        boxed = self.curve.changed(aperture=min(round(BOX * least / fsr, 4), 0.5))
        values = self.layout.with_lines(self.values, lines)
        return evaluate(boxed, self.scan.x[None], values[None])[0] - self.fitted

    def _best_remedy(self) -> tuple[Remedy, FloatArray] | None:
        """Return the simplest remedy that does about as well as any, and its step of the values."""
        tried = [(remedy, *self._solved(remedy.rows, self.residual)) for remedy in self._remedies()]
        gains = [self.residual @ self.residual - rest @ rest for _, _, rest in tried]
        enough = max(CAUSE * self.excess, AS_WELL * max(gains))
        return next((t[:2] for t, gain in zip(tried, gains, strict=True) if gain > enough), None)

    def _changed_result(self, change: FloatArray) -> str:
        """Return the first result that this change of the values would alter, or nothing."""
        curve, fsr = self.curve, self.layout.fsr
        errors = np.sqrt(np.nan_to_num(self.out.covariance[0].diagonal()))
        change = np.where(abs(change) > STANDARD_ERRORS * errors, change, 0.0)
        before, after = self.layout.lines(self.values), self.layout.lines(self.values + change)
        moved = abs(after - before)[:, SHIFT] / distances(before, fsr).min(axis=1)
        if moved.max() > SHIFT_MATTERS:
            return f"shift_{np.argmax(moved) + 1}"
        shares = [lines[:, AMPLITUDE] / lines[:, AMPLITUDE].sum() for lines in (before, after)]
        if (abs(shares[1] - shares[0]) > SIZE_MATTERS * shares[0]).any():
            return "the abundances"
        widths = [full_widths(lines, curve.instrument_fwhm) for lines in (before, after)]
        return "the widths" if (abs(widths[1] - widths[0]) > SIZE_MATTERS * widths[0]).any() else ""

    def _repeats(self) -> bool:
        """Say whether most of the misfit is the same in every order."""
        record = Record(self.scan)
        sweep = self.layout.sweep(self.values).against(record.middle, record.span)
        if (orders := sweep.orders(-0.5, 0.5).sum()) < FADING_SHOWS:
            return True  # too little is seen twice to say otherwise
        residual = self.scan._replace(y=self.scan.y - self.fitted)
        if (found := parts(residual, sweep, record.bins_for(orders))) is None:
            return False
        total = self.excess / (self.scan.weights**2).sum()
        return found.repeating > max(CAUSE * total, REPEATING * found.differing)

    def _is_clipped(self) -> bool:
        """Say whether far more points have the highest value than have the next highest."""
        light = self.curve.sign * self.whole.y[~np.isnan(self.whole.y)]
        below = light[light < light.max()]
        next_highest = np.count_nonzero(below == below.max()) if below.size else np.inf
        return bool(light.size - below.size > CLIPPED * (1 + next_highest))

    def warning(self) -> str:
        """Return what a user should know and do, or nothing if the misfit does not matter."""
        if not self.excess:
            return ""
        opening = f"the fit misses {100 * self.size:.2g}% of the fringes' RMS"
        if self._is_clipped():
            return f"{opening}; their tops are clipped: set those points to NaN, or lower the gain"
        if self.size > GROSS and (shown := shown_by(self.curve, self.scan)):
            return f"{opening}, because {as_advice(shown)}"
        if (found := self._best_remedy()) is not None:
            remedy, change = found
            changed = remedy.biases or self._changed_result(change)
            effect = f", which biases {changed}" if changed else ""
            matters = changed or self.size > GROSS
            return f"{opening}{effect}; the likely cause is {remedy.words}" if matters else ""
        if self._repeats():
            return (
                f"{opening}, alike in every order, so the values are biased; the likely cause is "
                "a line that the model lacks, or a wrong tie, fixed width or reflectivity"
            )
        if self.size > GROSS and not is_noise(self.scan, self.fitted):
            return (
                f"{opening}, differently in each order, so the errors are too small; the source "
                "may flicker or drift, or the period may be wrong: try a shorter range"
            )
        return ""

    def remark(self) -> str:
        """Return how large the misfit is and what it does to the shifts' errors, or nothing."""
        if not self.excess or is_noise(self.scan, self.fitted):
            return ""
        text = f"Misfit: {100 * self.size:.2g}% of the fringes' RMS"
        stated = np.sqrt(self.out.covariance[0].diagonal())
        wider = [i for i in self.layout.shifts if self.errors[i] > stated[i] > 0]
        listed = ", ".join(f"{self.errors[i]:.2g} for {self.curve.table.names[i]}" for i in wider)
        return f"{text}. Allowing for it, the errors are about {listed}" if wider else text
