"""Any model times a factor, so that repeated scans can share everything else.

Each of the three roles has one wrapper, which forwards every method to the technique's own role.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import CONVERGED, NEEDS_START, NO_SIGNAL, Outcome, Variables
from .._base.typing import FloatArray, PathLike
from .._kernels.driver import Kernel
from ._core.backend import evaluate
from ._core.curve import Curve, ReferenceKernel
from ._core.parameters import Parameter
from ._core.problem import Problem
from ._core.scan import Scan
from ._core.task import Task
from ._results.fit import FitResult
from ._results.report import Report, report_of
from ._search.base import Search, search_of


class ScaledCurve(Curve[Any]):
    """An inner curve, whose parameters come first, times ``scale``."""

    def __init__(self, model: Any, inner: Curve[Any] | None = None) -> None:
        super().__init__(model)
        self.inner: Curve[Any] = inner or model.model._curve
        self.size = len(self.inner.table)
        self.is_complex, self.holds_gil = self.inner.is_complex, self.inner.holds_gil
        self.suits_any_axis = self.inner.suits_any_axis

    def parameters(self) -> Iterable[Parameter]:
        inner = [p._replace(y_power=0.0) for p in self.inner.table.parameters]
        return [*inner, Parameter("scale", y_power=1.0)]

    def kernel(self) -> Kernel:
        return self.inner.kernel().scaled()

    def reference(self) -> ReferenceKernel:
        inner = self.inner.reference()

        def kernel(x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
            table = inner(x, params[:-1], derivatives)
            return np.vstack([params[-1] * table, table[:derivatives]])

        return kernel

    def within(self, variables: Variables) -> Self:
        inner = self.inner.within(variables)
        return self if inner is self.inner else type(self)(self.model, inner)

    def for_data(self, y: Any) -> Self:
        inner = self.inner.for_data(y)
        return self if inner is self.inner else replace(self.model, model=inner.model)._curve

    def with_bands(self, count: int) -> Self:
        return self.changed(model=self.inner.with_bands(count).model)

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        """Accept any size of y, since that is what the scale is for."""

    def saved(self) -> dict[str, Any]:
        return {"class": type(self.model).__name__, "arguments": {"model": self.inner.saved()}}

    def saved_arrays(self, x: Any, values: FloatArray, slopes: bool) -> dict[str, FloatArray]:
        return self.inner.saved_arrays(x, values[:, : self.size], slopes)

    @property
    def bare(self) -> Curve[Any]:
        return self.inner.bare

    def inner_problem(self, problem: Problem) -> Problem:
        constraints = problem.constraints.restricted(self.inner.table)
        return problem._replace(curve=self.inner, constraints=constraints)

    def inner_scan(self, scan: Scan, scale: float) -> Scan:
        return Scan(scan.x, scan.y / scale, None if scan.sigma is None else scan.sigma / abs(scale))


class WrappedSearch(Search[ScaledCurve]):
    def __init__(self, curve: ScaledCurve) -> None:
        super().__init__(curve)
        self.inner, self.size = search_of(curve.inner), curve.size

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        return self.inner.limits(axes)

    def find(self, task: Task, scan: Scan) -> Outcome:
        problem, start, _ = task
        values, scale, status = start[:-1], start[-1], CONVERGED
        if np.isnan(values).any():
            scale = 1.0 if np.isnan(scale) else scale
            inner = Task(self.curve.inner_problem(problem), values)
            found = self.inner.find(inner, self.curve.inner_scan(scan, scale))
            values, status = found.values[0], found.status[0]
        elif np.isnan(scale):
            curve = evaluate(self.curve.inner, scan.x[None], values[None])[0] * scan.weights
            scale = np.vdot(curve, scan.y * scan.weights).real / np.vdot(curve, curve).real
        start = problem.constraints.complete(start, np.append(values, scale))
        out = problem.solve_scan(scan, start[None])
        if status in (NO_SIGNAL, NEEDS_START):
            out.status[:] = status
        return out

    def in_order(self, values: FloatArray) -> FloatArray:
        return np.append(self.inner.in_order(values[: self.size]), values[self.size :])

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        matched = self.inner.match(values[: self.size], reference[: self.size])
        return np.append(matched, values[self.size :])

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        standard = self.inner.standard_form(values[:, : self.size])
        if standard is None:
            return None
        own = values[:, self.size :]
        return np.hstack([standard[0], own]), np.hstack([standard[1], np.ones_like(own)])


class WrappedReport(Report[ScaledCurve]):
    def __init__(self, curve: ScaledCurve) -> None:
        super().__init__(curve)
        self.inner, self.size = report_of(curve.inner), curve.size
        self.axis_labels = self.inner.axis_labels

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        return self.inner.derived(values[..., : self.size])

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        inner = self.inner.components(x, values[: self.size])
        return {label: values[-1] * curve for label, curve in inner.items()}

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return fit._bare._report.warnings(fit._bare)

    def remarks(self, fit: FitResult[Any]) -> Iterable[str]:
        return fit._bare._report.remarks(fit._bare)

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        return self.inner.plot(fit, path)

    def equivalent_solutions(self, fit: FitResult[Any]) -> Any:
        return fit._bare.equivalent_solutions()

    def bare(self, fit: FitResult[Any]) -> FitResult[Any]:
        out, own, scale = fit._out, slice(self.size), fit._out.values[0, -1]
        out = out._replace(
            values=out.values[:, own].copy(),
            covariance=out.covariance[:, own, own],
            flags=out.flags[:, own],
            chi2=out.chi2 / scale**2 if fit.sigma is None else out.chi2,
        )
        problem, scan = (
            self.curve.inner_problem(fit._problem),
            self.curve.inner_scan(fit._scan, scale),
        )
        inner: FitResult[Any] = FitResult(problem, scan, fit._start[own], out, ())
        inner._joint = fit._joint
        return inner._bare
