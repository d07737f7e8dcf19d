"""Decide which of the lines that a search found is which, and fit them as the user asked.

Any line can serve as line 1, with the phase and the other shifts measured from it. The strongest
does, unless starts or constraints point to another.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import CONVERGED, MAX_ITERATIONS, NEEDS_START, STALLED, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import Labels, Scan, Task, ranking_chi2
from ._curve import FabryPerotCurve
from ._layout import Layout
from ._lines import AMPLITUDE, SHIFT, distances, full_widths, merged, splits, strongest, wrapped
from ._steps import FEWEST_POINTS, POINTS_PER_WIDTH
from ._sweep import TURN
from ._tasks import treats_lines_alike

# Lines in another order than the usual one must lower χ² by this many noise variances.
SIGNIFICANT = 9.0
LEAST_ORDERS = 0.95  # one order, less what the first and last point and the noise may take off
SURELY_REPEATS = 1.8  # orders, beyond which the period needs no test
BY_STRENGTH = 0.2  # the weight of a line's weakness against a miss of the whole pattern's size


class LineLabels(Labels):
    """The labels of lines whose positions are the phase, which places line 1, and the shifts."""

    def __init__(self, curve: FabryPerotCurve) -> None:
        super().__init__(curve.table)
        self.layout, self.position_indices = curve.layout, np.roll(curve.table.positions, 1)

    def order(self, values: FloatArray) -> NDArray[np.intp]:
        return np.argsort(-self.layout.lines(values)[:, AMPLITUDE], kind="stable")

    def reordered(self, values: FloatArray, order: NDArray[np.intp]) -> FloatArray:
        return self.layout.with_lines(values, self.layout.lines(values)[order])

    def placed(self, values: FloatArray, targets: FloatArray) -> FloatArray:
        if np.isfinite(targets).any() or not self.layout.count:
            return labellings(self.layout, values, targets)[0]
        return self.layout.with_first(values, int(np.argmax(values[self.layout.amplitudes])))

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Go by the shifts alone, since the phase drifts from scan to scan."""
        return self.placed(values, np.append(np.nan, self.positions(reference)[1:]))


def labellings(
    layout: Layout, values: FloatArray, targets: FloatArray, slack: FloatArray | float = 0.0
) -> list[FloatArray]:
    """Return the same curve with each line in turn as line 1, the closest to `targets` first.

    `targets` holds the phase and then the shifts, each good to its `slack`, and is not finite
    where any will do. Lines without a target follow in order of their shifts.
    """
    lines, fsr = layout.lines(values), layout.fsr
    if not (len(lines) and np.isfinite(values).all()):
        return [values]
    relative = wrapped(lines[:, SHIFT] - lines[:, None, SHIFT], fsr)
    weakness = 1 - lines[:, AMPLITUDE] / (lines[:, AMPLITUDE].max() or 1.0)
    periods, wanted = _periods(len(lines), fsr), np.isfinite(targets)
    found, costs = [], []
    for first, shifts in enumerate(relative):
        rest = np.flatnonzero(np.arange(len(lines)) != first)
        rest = rest[_assigned(shifts[rest], targets[1:], fsr)]
        found.append(layout.with_lines(values, lines[[first, *rest]]))
        misses = abs(wrapped(np.append(found[-1][layout.phase], shifts[rest]) - targets, periods))
        miss = (np.maximum(misses - slack, 0) / periods)[wanted].sum() * fsr
        # Strength decides only where the positions hardly do.
        costs.append(miss / (abs(relative).max() or fsr) + BY_STRENGTH * weakness[first])
    return [found[k] for k in np.argsort(costs, kind="stable")]


def _periods(count: int, fsr: float) -> FloatArray:
    """Return the periods of the phase and of each shift."""
    return np.array([TURN] + [fsr] * (count - 1))


def _assigned(shifts: FloatArray, targets: FloatArray, fsr: float) -> NDArray[np.intp]:
    """Return the order that brings `shifts` closest to `targets`."""
    order, wanted = np.argsort(shifts, kind="stable"), np.isfinite(targets)
    if order.size < 2 or not wanted.any():
        return order
    from scipy.optimize import linear_sum_assignment

    misses = abs(wrapped(targets[wanted, None] - shifts, fsr)) / fsr
    taken = linear_sum_assignment(misses**1.01)[1]  # the power breaks ties, keeping the order
    order[~wanted], order[wanted] = order[~np.isin(order, taken)], taken
    return order


def resplit(curve: FabryPerotCurve, values: FloatArray, k: int) -> FloatArray:
    """Return starts that divide line `k` and its nearest neighbour anew."""
    lines, fsr = curve.layout.lines(values), curve.model.fsr
    nearest = int(np.argmin(distances(lines, fsr)[k]))
    tables = splits(merged(lines, k, fsr), nearest - (nearest > k), curve.instrument_fwhm)
    return curve.layout.with_lines(values, tables)


def in_usual_order(curve: FabryPerotCurve, out: Outcome) -> Outcome:
    """Put the strongest line of one fit first and the others in order of their shifts, in place."""
    layout, values = curve.layout, out.values[0]
    values[:] = layout.with_first(values, strongest(layout.lines(values), curve.instrument_fwhm))
    values[layout.phase] = wrapped(values[layout.phase], TURN)
    return out


def thinned(curve: FabryPerotCurve, scan: Scan, values: FloatArray) -> Scan:
    """Return a tidied scan with its neighbours averaged as far as these lines allow."""
    if scan.x.size <= FEWEST_POINTS:
        return scan
    layout = curve.layout
    width = full_widths(layout.lines(values), curve.instrument_fwhm).min() / layout.fsr
    points = POINTS_PER_WIDTH * layout.sweep(values).orders(scan.x[0], scan.x[-1]).sum() / width
    return scan.binned(max(int(points), FEWEST_POINTS)) if points < scan.x.size else scan


class Wanted(NamedTuple):
    """What a task says of the phase and of each shift."""

    targets: FloatArray
    slack: FloatArray
    homes: FloatArray  # the middle of the period in which each is reported
    periods: FloatArray


class Polisher:
    """The fit of one task from the curves that a search found."""

    def __init__(self, curve: FabryPerotCurve, task: Task, scan: Scan) -> None:
        self.curve, self.layout, self.scan = curve, curve.layout, scan
        self.problem, self.constraints, self.known = task.problem, task.constraints, task.start
        self.held, self.alike = self.constraints.held_only(self.known), treats_lines_alike(task)
        self.positions = [self.layout.phase, *self.layout.shifts]

    @cached_property
    def _wanted(self) -> Wanted:
        at, periods = self.positions, _periods(self.layout.count, self.layout.fsr)
        known, low, high = self.known[at], self.constraints.lower[at], self.constraints.upper[at]
        # A bound on one side leaves what remains of the usual range.
        least = np.where(np.isinf(low) & (abs(high) < periods / 2), -periods / 2, low)
        most = np.where(np.isinf(high) & (abs(low) < periods / 2), periods / 2, high)
        reach, unknown = np.minimum(periods, high - low) / 2, np.isnan(known)
        return Wanted(
            np.where(unknown, (least + most) / 2, known),
            np.where(unknown, (most - least) / 2, 0.0),
            np.where(unknown, np.clip(0.0, low + reach, high - reach), known),
            periods,
        )

    def best(self, found: FloatArray) -> Outcome:
        """Return the best fit, labelled as the task suggests."""
        self.scan = thinned(self.curve, self.scan, found[0])
        best = self._fitted_alike(found) if self.alike else self._fitted(found)
        if not self.alike and self.layout.count > 1 and np.isfinite(best.chi2[0]):
            # What the search left aside may call for another division of a blend.
            weakest = int(np.argmin(best.values[0, self.layout.amplitudes]))
            others = resplit(self.curve, best.values[0], weakest)
            again = self._fitted(np.vstack([best.values, others]))
            best = again if np.isfinite(again.chi2[0]) else best
        if np.isnan(self.known[self.layout.rate]) and not self._shows_period(best):
            best.status[:] = NEEDS_START
        return best

    def _fitted_alike(self, found: FloatArray) -> Outcome:
        """Return the best fit in the usual order, where the task says the same of every line."""
        out = self.problem.solve_scan(self.scan, self._completed(found))
        return in_usual_order(self.curve, out.take([np.argmin(ranking_chi2(out))]))

    def _labellings(self, values: FloatArray) -> list[FloatArray]:
        return labellings(self.layout, values, self._wanted.targets, self._wanted.slack)

    def _starts(self, found: FloatArray) -> FloatArray:
        """Return each curve under each labelling that makes a difference."""
        starts = []
        for values in found:
            first, *others = self._labellings(values)
            starts += [first, *(v for v in others if not self._equivalent(v, first))]
        return self._completed(self._anchored(np.array(starts)))

    def _completed(self, starts: FloatArray) -> FloatArray:
        """Return `starts` with the held values, and again with any starts that the user gave."""
        complete = self.constraints.complete(self.held, starts)
        # The search has already used the starts of the scan's own parameters.
        hinted = np.append(self.known[: self.layout.rate], self.held[self.layout.scan])
        if (np.isnan(hinted) == np.isnan(self.held)).all():
            return complete
        return np.vstack([complete, self.constraints.complete(hinted, starts)])

    def _equivalent(self, values: FloatArray, other: FloatArray) -> bool:
        """Say whether two labellings are the same to the task."""
        rest = np.isnan(self.known[self.positions + self.layout.amplitudes]).all()
        both = np.array([values, other])
        return bool(rest and self.constraints.admit(both, np.tile(self.held, (2, 1))).all())

    def _anchored(self, values: FloatArray) -> FloatArray:
        """Move line 1 to a held phase while the others stay, and each position to its own order."""
        phase = self.layout.phase
        if np.isfinite(self.held[phase]):
            step = wrapped(values[:, phase, None] - self.held[phase], TURN)
            values[:, self.layout.shifts] += step * self.layout.fsr / TURN
        _, _, homes, periods = self._wanted
        values[:, self.positions] -= (
            np.ceil((values[:, self.positions] - homes) / periods - 0.5) * periods
        )
        return values

    def _fitted(self, found: FloatArray) -> Outcome:
        out = self.problem.solve_scan(self.scan, self._starts(found))
        usual = self._anchored(np.array([self._labellings(values)[0] for values in out.values]))
        is_usual = self.constraints.admit(usual, out.values)
        out.values[is_usual] = usual[is_usual]
        merits = ranking_chi2(out) * np.where(is_usual, 1, 1 + SIGNIFICANT / self.scan.size)
        return out.take([np.argmin(merits)])

    def _shows_period(self, best: Outcome) -> bool:
        """Say whether the scan covers one order beyond doubt, or has failed for another reason."""
        covered = self.layout.orders(best.values[0], self.scan.x)
        if best.status[0] not in (CONVERGED, MAX_ITERATIONS, STALLED) or covered > SURELY_REPEATS:
            return True
        covariance = self.problem.solve_scan(self.scan, best.values, errors=True).covariance[0]
        covariance = np.nan_to_num(covariance[self.layout.scan, self.layout.scan], posinf=np.inf)
        slopes = np.diff(self.layout.sweep(best.values[0]).gradient(self.scan.x[[0, -1]])).ravel()
        used = np.flatnonzero(slopes)
        variance = slopes[used] @ covariance[np.ix_(used, used)] @ slopes[used]
        return bool(covered - 3 * np.sqrt(abs(variance)) / TURN > LEAST_ORDERS)
