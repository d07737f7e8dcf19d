"""The unaided ATR fit: count the bands, allow for those beyond the range, and polish."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import NO_SIGNAL, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    NEEDLE,
    BandSearch,
    BandShapes,
    Curve,
    Scan,
    Selection,
    Task,
    WrappedCurve,
    WrappedSearch,
    evaluate,
    spacing,
)
from ._beyond import IndexTable
from ._binning import Binner
from ._curve import Bands, bare, lsr
from ._noise import fits_to_the_noise
from ._outside import continuation, cut_bands, from_table
from ._simpler import CountingSteps
from ._steps import ATRSteps
from ._units import padding_notes, without_padding

APPROACH_STEPS = 100  # of the solver, before the bins of the last fit are renewed
TABLE_ROUNDS = 2  # in which the bands inside the range and those held outside adjust to each other


class ATRSearch(BandSearch[Curve[Any]]):
    """The search of an ATR curve, with or without a baseline."""

    max_bands = 100
    # Positive bands cannot cancel, and `limits` keeps them inside the data. A broad one stands for
    # real absorption. That leaves a Voigt band whose two widths both shrink.
    amplitude_kind, width_kind, checked_defects = "amplitude", "gamma", NEEDLE

    def stepwise(self, task: Task, scan: Scan) -> ATRSteps:
        return ATRSteps(task, scan)

    def shapes(self, values: FloatArray) -> BandShapes:
        own = bare(self.curve)
        (amplitudes, centers), widths = own.bands(values)[:2], own.half_widths(values)
        return BandShapes(centers, widths, amplitudes / widths, power=None)

    def usable(self, scan: Scan) -> tuple[Scan, tuple[str, ...]]:
        if (scan.y[0] and scan.y[-1]) or not (notes := padding_notes(scan.y)):
            return scan, ()
        return scan._replace(y=without_padding(scan.y)), notes

    def suited(self, task: Task, scan: Scan) -> Task:
        """Turn a table of the index beyond the range into held bands, by the scan's inversion."""
        own = bare(self.curve)
        if own.model.beyond is None:
            return task
        n0, table = float(task.start[own.n0_index]), IndexTable.of(own.model.beyond)
        return _with_outside(task, from_table(own, scan.tidied(), n0, table))

    def bounded(self, task: Task, axes: Iterable[FloatArray]) -> Task:
        wrapper = self._wrapper
        return wrapper.bounded(task, axes) if wrapper else super().bounded(task, axes)

    def find(self, task: Task, scan: Scan) -> Outcome:
        if self._wrapper and not np.isnan(task.start[: self._wrapper.size]).any():
            return self._wrapper.find(task, scan)  # only the baseline lacks a start
        return super().find(task, scan)

    @property
    def _wrapper(self) -> WrappedSearch | None:
        return WrappedSearch(self.curve) if isinstance(self.curve, WrappedCurve) else None

    def misfit(self, residuals: NDArray[Any]) -> float:
        return lsr(residuals)

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Keep bands where the data can see them.

        A sharp band beyond the range, or between two points, changes η at will and hardly absorbs.
        A fit that may use one lowers χ² a little and gets η badly wrong.
        """
        low, high, step = np.inf, -np.inf, np.inf
        for x in (x for x in axes if x.size):
            low, high = min(low, x.min()), max(high, x.max())
            step = min(step, spacing(np.sort(x.reshape(-1, x.shape[-1])[0])))
        if not low < high:
            return {}
        # A Voigt band may be a pure Gaussian, so only its whole width can be judged.
        narrowest = 0.0 if bare(self.curve).voigt else step
        span = high - low
        return {"center": (low, high), "gamma": (narrowest, span), "gauss_fwhm": (0.0, 2 * span)}

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        model = bare(self.curve).model
        if model.beyond is not None:
            return _with_table(task, scan, most, tolerance, IndexTable.of(model.beyond))
        rough = _counted(task, scan, most, tolerance)
        if model.outside is not None or not (outside := _continued(rough, scan)):
            return _polished(rough, scan)
        final = _polished(rough._replace(task=_with_outside(rough.task, outside)), scan)
        count = final.task.curve.table.bands
        before, after = rough.steps[count].misfit, final.steps[count].misfit
        if tolerance is not None and before <= tolerance < after:
            task = _with_outside(task, outside)
            final = _search(task).select(task, scan, most, tolerance)
        cut = cut_bands(bare(final.task.curve), scan.x, final.found.values[0])
        return final._replace(task=final.task._replace(notes=final.task.notes + cut))


class _Counting(BandSearch[Curve[Any]]):
    """The choice of the count alone, among steps that remain to be consulted afterwards."""

    def __init__(self, fits: CountingSteps) -> None:
        super().__init__(fits.curve)
        self.fits = fits

    def stepwise(self, task: Task, scan: Scan) -> CountingSteps:
        return self.fits

    def misfit(self, residuals: NDArray[Any]) -> float:
        return lsr(residuals)


def _counted(task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
    """Choose the number of bands, but leave their fit to be polished."""
    fits = CountingSteps(task, scan)
    rough = _Counting(fits).select(_with_solver(task, max_iterations=1), scan, most, tolerance)
    notes = rough.task.notes + ((fits.simpler.advice(),) if fits.simpler else ())
    rough.found.iterations[:] += fits.so_far(rough.task.curve.table.bands).iterations[0]
    problem = rough.task.problem._replace(solver=task.problem.solver)
    return rough._replace(task=rough.task._replace(problem=problem, notes=notes))


def _search(task: Task) -> ATRSearch:
    return ATRSearch(task.curve)


def _with_solver(task: Task, **settings: Any) -> Task:
    solver = replace(task.problem.solver, **settings)
    return task._replace(problem=task.problem._replace(solver=solver))


def _with_outside(task: Task, outside: Bands) -> Task:
    count = task.curve.table.bands
    curve = task.curve.changed(bands=max(count, 1), outside=outside, beyond=None).with_bands(count)
    return task._replace(problem=task.problem._replace(curve=curve))


def _continued(rough: Selection, scan: Scan) -> Bands:
    curve, values = rough.task.curve, rough.found.values[0]
    if not _has_bands(rough):
        return ()
    centers = bare(curve).bands(values)[1]
    inside = scan.x[0] < centers.min() and centers.max() < scan.x[-1]
    if inside and fits_to_the_noise(scan, evaluate(curve, scan.x[None], values[None])[0]):
        return ()  # the bands are all there is, and their own tails are the best continuation
    return continuation(bare(curve), scan.x, values)


def _with_table(
    task: Task, scan: Scan, most: int, tolerance: float | None, table: IndexTable
) -> Selection:
    """Search with the table's effect estimated, and then suit it to the bands that were found."""
    n0 = float(task.start[bare(task.curve).n0_index])
    found = _counted(_search(task).suited(task, scan), scan, most, tolerance)
    for _ in range(TABLE_ROUNDS if _has_bands(found) else 0):
        outside = from_table(bare(found.task.curve), scan, n0, table, found.found.values[0])
        found = _polished(found._replace(task=_with_outside(found.task, outside)), scan)
    return found


def _has_bands(selection: Selection) -> bool:
    return selection.found.status[0] != NO_SIGNAL and bool(
        np.isfinite(selection.found.values).all()
    )


def _polished(rough: Selection, scan: Scan) -> Selection:
    """Fit the chosen bands to the end, and put that fit into the table of steps."""
    task, values, count = rough.task, rough.found.values, rough.task.curve.table.bands
    if not count:
        return rough
    search, binner = _search(task), Binner(scan)
    if binner.pays(task.problem):  # the steps on all points are left to the last fit
        closer = binner.approach(
            _with_solver(task, max_iterations=APPROACH_STEPS).problem, values[0]
        )
        one_step = _with_solver(task, max_iterations=1).problem
        found = one_step.solve_scan(scan, search.in_order(closer)[None])
    else:
        found = search.polished(task, scan, values)
    found.iterations[:] += rough.found.iterations
    misfit = lsr(binner.residual(task.curve, found.values[0])[0])
    own = rough.steps[count]._replace(chi2=float(found.chi2[0]), misfit=misfit)
    return rough._replace(found=found, steps=(*rough.steps[:count], own, *rough.steps[count + 1 :]))
