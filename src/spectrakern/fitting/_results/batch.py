"""The results of a batch."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, Outcome
from ..._base.threads import mapped
from ..._base.typing import FloatArray, PathLike
from .._core.backend import evaluate
from .._core.curve import Curve, M
from .._core.problem import Problem
from .._core.scan import as_signal, part
from .._core.scan_array import ScanArray
from .._core.scan_bounds import split_bounds
from .._core.weighting import outliers_of
from .base import Fits
from .batch_figure import plot_batch
from .batch_summary import batch_summary
from .checks import Check, FitChunk, cautions_of
from .diagnosis import STATUS_NAMES
from .fit import FitResult
from .flags import Flags, bad_sigma, far_worse, found_in, usual_chi2
from .propagation import Estimate, derived
from .report import Report, all_checks, report_of
from .saving import Part
from .table import Columns, columns_of


class BatchResult(Fits[M]):
    """The fits of many scans: the names of `FitResult`, holding arrays of the batch's shape.

    ``fits[i]``, or ``fits[i, j]`` for an image, is the `FitResult` of one scan, and a slice or
    a mask gives a smaller batch. The data is not copied: curves and residuals are computed on
    demand from the arrays that were fitted.

    Attributes
    ----------
    shape : tuple of int
        The leading shape of the data.
    x, y, sigma : array_like
        The data. `sigma` is None if none was given.
    names, coords
        Those of the `Trace` that was fitted, if one was.
    """

    _threads = 1  # that the fits had, and their checks may have

    def __init__(
        self,
        problem: Problem,
        stack: ScanArray,
        start: FloatArray,
        out: Outcome,
        notes: Iterable[str],
    ) -> None:
        super().__init__(problem, start, out, notes)
        self._take_scans(stack)

    def _take_scans(self, stack: ScanArray) -> None:
        self._stack, self.shape = stack, stack.shape
        self.x, self.y, self.sigma = stack.x, stack.y, stack.sigma

    def _take_data(self, x: Any, y: Any, sigma: Any) -> None:
        self._take_scans(ScanArray(x, y, sigma, self._curve.is_complex))

    def _part(self, for_file: bool) -> Part:
        """A file keeps the warnings, since its scans or its model's function may be lost."""
        part = super()._part(for_file)
        if for_file:
            part.record["warnings"], part.arrays["warned"] = self._flags.saved()
        return part

    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        super()._restore(header, parts)
        record, arrays = parts[0][1]
        if "warnings" in record:
            self._flags = Flags.restored(self._stack.count, record["warnings"], arrays["warned"])

    def _columns(self) -> Columns:
        return columns_of(self) | {"flagged": self._flags.flagged, "warnings": self._flags.column()}

    def _shaped(self, array: NDArray[Any]) -> NDArray[Any]:
        return array.reshape(self.shape + array.shape[1:])

    def _by_name(self, table: FloatArray) -> dict[str, FloatArray]:
        return {name: self._shaped(table[:, i]) for name, i in self.model._table.index.items()}

    @cached_property
    def values(self) -> dict[str, FloatArray]:
        """Every parameter's values, by name."""
        return self._by_name(self._out.values)

    @cached_property
    def errors(self) -> dict[str, FloatArray]:
        """Standard errors by name: 0 if held, NaN on a bound, infinite if undetermined."""
        errors = abs(np.diagonal(self._out.covariance, axis1=1, axis2=2))
        return self._by_name(np.sqrt(errors, out=errors))

    @property
    def covariance(self) -> FloatArray:
        """The covariances, shape (..., p, p)."""
        return self._shaped(self._out.covariance)

    @cached_property
    def derived(self) -> dict[str, Estimate]:
        """Physical quantities by name, each a pair of arrays ``(value, error)``."""
        found = derived(report_of(self._curve).derived, self._problem, self._out)
        return {name: Estimate(*map(self._shaped, estimate)) for name, estimate in found.items()}

    @property
    def chi2(self) -> FloatArray:
        """The weighted sums of squared residuals."""
        return self._shaped(self._out.chi2)

    @property
    def dof(self) -> NDArray[np.intc]:
        """The degrees of freedom."""
        return self._shaped(self._out.dof)

    @property
    def reduced_chi2(self) -> FloatArray:
        """χ² per degree of freedom."""
        return self.chi2 / np.where(self.dof > 0, self.dof, np.nan)

    @property
    def iterations(self) -> NDArray[np.intc]:
        """The numbers of steps that the solver took."""
        return self._shaped(self._out.iterations)

    @property
    def success(self) -> NDArray[np.bool_]:
        """Where the status is ``"converged"``."""
        return self._shaped(self._out.status == CONVERGED)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """How each fit ended; see `FitResult.status`."""
        return self._shaped(np.array(STATUS_NAMES)[self._out.status])

    @cached_property
    def _usual_chi2(self) -> tuple[float, float]:
        return usual_chi2(self._out)

    def _chunk(self, rows: slice) -> FitChunk:
        data = self._stack.rows(rows.start, rows.stop)
        start, _ = split_bounds(part(self._start, rows), len(self._curve.table))
        return FitChunk(self._problem, data, start, self._out.take(rows))

    def _batch_checks(self, fits: FitChunk, rows: slice) -> Iterator[Check]:
        """Yield the checks that a single fit does not have."""
        if (bad := self._stack.bad_sigma(rows.start, rows.stop)) is not None:
            yield bad_sigma(fits, bad)
        yield far_worse(fits, *self._usual_chi2)

    def _found_in(self, flags: Flags, rows: slice) -> Sequence[tuple[Any, str]]:
        fits = self._chunk(rows)
        checks = chain(self._batch_checks(fits, rows), all_checks(fits))
        return found_in(checks, rows.start, flags.kinds)

    @cached_property
    def _flags(self) -> Flags:
        flags = Flags(self._stack.count)
        if cause := self._stack.unreadable():
            flags.add_without_data(self._problem, self._out, cause)
            return flags
        for found in mapped(partial(self._found_in, flags), self._stack.chunks(), self._threads):
            for scans, text in found:
                flags.add(scans, text)
        if type(report_of(self._curve.bare)).warnings is not Report.warnings:
            scans = np.flatnonzero(~np.isnan(self._out.chi2))
            flags.add_one_by_one(lambda k: self._fit(k)._further_warnings(), scans)
        return flags

    @property
    def flagged(self) -> NDArray[np.bool_]:
        """Which scans have a warning of their own, beyond any that holds for the whole batch.

        This is worked out on first use, from the data. In a batch of more than 100 scans, the few
        warnings that need further fits are sought only in a sample, and `summary` says so.
        """
        return self._shaped(self._flags.flagged)

    @cached_property
    def warnings(self) -> NDArray[np.object_]:
        """Each scan's tuple of warnings. They are worked out one scan at a time, on first use."""
        count = self._stack.count
        return self._shaped(np.fromiter((fit.warnings for fit in self), object, count))

    @property
    def best_fit(self) -> NDArray[Any]:
        """The fitted curves, shape (..., n)."""
        x = np.asarray(self.x[...], float).reshape(-1, self._stack.n)
        return self._shaped(evaluate(self._curve, x, self._out.values))

    @property
    def residuals(self) -> NDArray[Any]:
        """``y - best_fit``, shape (..., n), and NaN at missing points."""
        return as_signal(self.y[...], self._stack.complex_model) - self.best_fit

    @property
    def outliers(self) -> NDArray[np.bool_]:
        """Which points ``robust=True`` left out as spikes, shape (..., n)."""
        return self._shaped(outliers_of(self._out, self._stack.n))

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords that repeat the fits: ``model.fit_batch(x, y, sigma=sigma, **settings)``."""
        start = self._start[0] if len(self._start) == 1 else self._shaped(self._start)
        start, bounds = split_bounds(start, len(self._curve.table))
        settings = self._settings(start)
        if bounds is not None:
            settings["bounds"] |= bounds.keywords(self._curve.table)
        return settings

    def summary(self) -> str:
        """Return the count of each status and warning, and the spread of each parameter."""
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        return batch_summary(self)

    def plot(self, path: PathLike | None = None, ax: Any = None) -> Any:
        """Draw the spectra, the best, median and worst fit, and each parameter across the scans.

        Parameters
        ----------
        path : str or path, optional
            Where to save the picture.
        ax : matplotlib.axes.Axes, or up to three, optional
            Where to draw only the images of the data, the fits and the residuals.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_batch(self, path, ax)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[FitResult[M]]:
        """Go through all scans, in C order."""
        return map(self._fit, range(self._stack.count))

    @overload
    def __getitem__(self, index: int) -> FitResult[M]: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        try:
            flat = self._numbers[index]
        except IndexError as error:
            if "only integers" in str(error) or "too many" in str(error):
                raise TypeError(
                    f"a batch of shape {self.shape} takes up to {len(self.shape)} whole numbers, "
                    f"slices or masks as its index, not {index!r}"
                ) from None
            raise IndexError(f"scan {index} is outside a batch of shape {self.shape}") from None
        return self._some(flat) if np.ndim(flat) else self._fit(int(flat))

    @cached_property
    def _numbers(self) -> NDArray[np.intp]:
        return np.arange(self._stack.count).reshape(self.shape)

    def _labels_of(self, flat: Any) -> tuple[list[str], dict[str, Any], str]:
        names = [self.names[k] for k in np.ravel(flat)] if self.names else []
        return names, {name: np.ravel(own)[flat] for name, own in self.coords.items()}, self._x_unit

    def _fit(self, flat: int) -> FitResult[M]:
        fits = self._chunk(rows := slice(flat, flat + 1))
        with np.errstate(all="ignore"):
            notes = [*self._notes, *cautions_of(self._batch_checks(fits, rows))]
        problem, out = self._problem, self._out.take([flat])
        _, bounds = split_bounds(part(self._start, rows), len(self._curve.table))
        if bounds is not None:
            problem = problem._replace(constraints=bounds.of_scan(problem.constraints, 0))
        fit: FitResult[M] = FitResult(problem, fits.given.scan(0), fits.start[0], out, notes)
        return fit._label(*self._labels_of(flat))

    def _some(self, flat: NDArray[np.intp]) -> "BatchResult[M]":
        rows = flat.ravel()
        stack, start = self._stack.selected(flat), part(self._start, rows)
        fits: BatchResult[M] = BatchResult(
            self._problem, stack, start, self._out.take(rows), self._notes
        )
        fits._threads, fits._usual_chi2 = self._threads, self._usual_chi2
        return fits._label(*self._labels_of(flat))

    def __repr__(self) -> str:
        converged = np.count_nonzero(self.success)
        return f"<BatchResult of {type(self.model).__name__}: {self.shape}, {converged} converged>"
