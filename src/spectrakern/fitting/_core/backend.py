"""Run a model's kernel, or the solver on it, with either back end.

Arrays here are checked and two-dimensional: one row a scan, or one row that all scans share.
Kernels know only real numbers, so complex data goes to them as its two parts side by side.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.typing import FloatArray
from ..._kernels import driver
from ..._reference import solver as reference
from ..._reference.blocks import Group
from ..._reference.problem import PADDING, Outcome, Variables
from .constraints import Constraints
from .scan import Scan
from .solvers import Solver

if TYPE_CHECKING:
    from .._model import Model

# (x, params, derivatives) -> the values as the first row, then the Jacobian's rows if asked for.
ReferenceKernel = Callable[[FloatArray, FloatArray, bool], FloatArray]
Flag = NDArray[np.intc]

_NO_MEMORY = -12


def _check(code: int, kernel: driver.Kernel) -> None:
    if code == _NO_MEMORY:
        raise MemoryError("no memory is left for the fit's workspace")
    if code and kernel.raised:
        raise kernel.raised.pop()
    if code:
        raise RuntimeError(f"the model's kernel ended with the error code {code}")


def _side_by_side(first: FloatArray, second: FloatArray, **fill: Any) -> FloatArray:
    padding = ((0, 0), (0, -first.shape[1] % PADDING))
    return np.hstack([np.pad(first, padding, **fill), np.pad(second, padding, **fill)])


def _twice(array: Any) -> Any:
    return None if array is None else _side_by_side(array, array, mode="edge")


def real_data(model: Model, x: FloatArray, y: NDArray[Any], sigma: Any) -> tuple[Any, Any, Any]:
    """Return x, y and sigma as the kernel sees them."""
    if not model._is_complex:
        return x, y, sigma
    y = np.where(np.isnan(y), complex(np.nan, np.nan), y)
    return _twice(x), _side_by_side(y.real, y.imag, constant_values=np.nan), _twice(sigma)


def run_compiled(
    kernel: driver.Kernel, x: FloatArray, params: FloatArray, derivatives: bool
) -> tuple[Any, Any]:
    (sets, p), n = params.shape, x.shape[1]
    values, jacobian = np.empty((sets, n)), np.empty((sets, p, n)) if derivatives else None
    x, params = np.ascontiguousarray(x), np.ascontiguousarray(params)
    _check(driver.evaluate(kernel, x, params, values, jacobian), kernel)
    return values, jacobian


def run_kernel(
    model: Model, x: FloatArray, params: FloatArray, derivatives: bool
) -> tuple[Any, Any]:
    """Return values (sets, n) and None or the Jacobian (sets, p, n), in the kernel's own terms."""
    if model.backend == "compiled":
        return run_compiled(model._kernel(), x, params, derivatives)
    (sets, p), n = params.shape, x.shape[1]
    values, jacobian = np.empty((sets, n)), np.empty((sets, p, n)) if derivatives else None
    kernel = model._reference_kernel()
    with np.errstate(all="ignore"):
        for s in range(sets):
            defined = np.isfinite(params[s]).all()
            table = (
                kernel(x[s % len(x)], params[s], derivatives)
                if defined
                else np.full((2, n), np.nan)
            )
            values[s] = table[0]
            if jacobian is not None:
                jacobian[s] = table[1:]
    return values, jacobian


def evaluate(model: Model, x: FloatArray, params: FloatArray, derivatives: bool = False) -> Any:
    """Return the values (sets, n), or with `derivatives` the Jacobian (sets, p, n)."""
    squared, n = model._table.squared, x.shape[1]
    any_squared = np.count_nonzero(squared)
    result = run_kernel(
        model,
        _twice(x) if model._is_complex else x,
        np.where(squared, params * params, params) if any_squared else params,
        derivatives,
    )[derivatives]
    if derivatives and any_squared:
        result[:, squared] *= 2 * params[:, squared, None]
    if model._is_complex:
        half = result.shape[-1] // 2
        return result[..., :n] + 1j * result[..., half : half + n]
    return result


def make_group(
    model: Model, variables: Variables, data: tuple[Any, Any, Any], start: FloatArray, shared: Any
) -> Group:
    """Return real `data` (x, y, sigma) as the block solver takes it."""
    x, y, sigma = data
    present = ~np.isnan(y)
    weights = np.where(present, 1.0 if sigma is None else 1 / sigma, 0.0)
    function = partial(run_kernel, model._within(variables), x, derivatives=True)
    y = np.where(present, y, 0.0)
    return Group(function, variables, y, weights, start, shared, 1 + model._is_complex)


class Problem(NamedTuple):
    """All that a fit needs beside the data and the start."""

    model: Model
    constraints: Constraints
    solver: Solver

    @property
    def needs_signal(self) -> bool:
        return self.constraints.searches

    def solve(
        self,
        x: FloatArray,
        y: NDArray[Any],
        sigma: FloatArray | None,
        start: FloatArray,
        out: Outcome,
        cancel: Flag | None = None,
    ) -> Outcome:
        """Fit one scan for each row of `out`, and return it."""
        model, options = self.model, self.solver._options()
        x, y, sigma = real_data(model, x, y, sigma)
        if model.backend == "compiled" == self.solver.backend:
            kernel = model._within(self.constraints.variables)._kernel()
            levels = self.needs_signal * (1 + model._is_complex)
            how = kernel, self.constraints.plan, *options, levels, cancel
            _check(driver.solve(_kernels.solver.SOLVER, *how, x, y, sigma, start, *out), kernel)
            return out
        variables = self.constraints.variables
        alone = np.full(variables.leader.size, -1)
        for s in range(len(out.values)):
            data = (
                x[s % len(x), None],
                y[s % len(y), None],
                sigma if sigma is None else sigma[s % len(sigma), None],
            )
            group = make_group(model, variables, data, start[s % len(start), None], alone)
            (outcome,) = reference.solve(
                [group],
                options,
                sigma is not None,
                self.needs_signal,
                lambda: cancel is not None and bool(cancel[0]),
            )
            out.put(slice(s, s + 1), outcome)
        return out

    def solve_scan(self, scan: Scan, starts: FloatArray, errors: bool = False) -> Outcome:
        """Fit one scan from each of `starts` (tries, p)."""
        out = Outcome.empty(len(starts), starts.shape[1], errors)
        return self.solve(*scan.rows, np.ascontiguousarray(starts), out)

    def standardise(self, out: Outcome) -> Outcome:
        """Put each result in the model's standard form, in place, where the constraints allow."""
        standard = self.model._standard_form(out.values)
        if standard is None:
            return out
        values, signs = standard
        allowed = self.constraints.admit(values, out.values)
        out.values[allowed] = values[allowed]
        if out.covariance is not None:
            signs = np.where(allowed[:, None], signs, 1.0)
            out.covariance[:] *= signs[:, :, None] * signs[:, None, :]
        return out
