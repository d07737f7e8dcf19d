"""All that a fit needs beside the data and the start, and the call of the solver."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.outcome import Options, Outcome
from ..._base.typing import FloatArray
from ..._kernels import driver
from .._blocks import descent as reference
from .backend import Flag, check_code, make_group, real_data
from .constraints import Constraints
from .curve import Curve
from .interrupt import MANY_STEPS, interruptible
from .noise import PLAIN, NoiseModel
from .scan import Scan
from .scan_bounds import ScanBounds
from .solvers import Solver


class Problem(NamedTuple):
    """A curve, its constraints, the solver's settings and the noise model."""

    curve: Curve[Any]
    constraints: Constraints
    solver: Solver
    noise: NoiseModel = PLAIN
    bounds: ScanBounds | None = None  # within those of the constraints: one row for each scan

    @property
    def n_free(self) -> int:
        return self.constraints.variables.leader.size

    @property
    def needs_signal(self) -> bool:
        return self.constraints.searches

    @property
    def for_search(self) -> "Problem":
        return self._replace(noise=self.noise.for_search)

    def take(self, rows: Any) -> "Problem":
        """Return the problem for these of its scans."""
        return self if self.bounds is None else self._replace(bounds=self.bounds.take(rows))

    def _limits(self, scans: int) -> list[FloatArray]:
        """Return any lower and upper bounds of the variables, each (scans, n_free)."""
        if self.bounds is None:
            return []
        leader, sides = self.constraints.variables.leader, self.bounds.limits(self.constraints)
        return [np.broadcast_to(side[:, leader], (scans, leader.size)).copy() for side in sides]

    def solve(
        self,
        x: FloatArray,
        y: NDArray[Any],
        sigma: FloatArray | None,
        start: FloatArray,
        out: Outcome,
        cancel: Flag | None = None,
    ) -> Outcome:
        """Fit one scan for each row of `out`, and return it.

        This is one run of the solver: by least squares with `sigma`, or for counts by Poisson's
        likelihood, which ignores `sigma`. Estimating the noise is left to `reweighting`.
        """
        curve, options = self.curve, self.solver._options()
        if self.noise.counts:
            options, sigma = options._replace(poisson=True), None
        x, y, sigma = real_data(curve, x, y, sigma)
        if curve.model.backend == "compiled" == self.solver.backend:
            kernel = curve.within(self.constraints.variables).kernel()
            levels = self.needs_signal * (1 + curve.is_complex)
            how = _kernels.solver.SOLVER, kernel, self.constraints.plan, *options, levels
            results: Any = *out[:-1], *self._limits(len(out.values))  # without the weighting
            steps = min(options.max_iterations, MANY_STEPS)
            work = len(out.values) * x.shape[1] * start.shape[1] ** 2 * steps
            code = interruptible(
                lambda flag: driver.solve(*how, flag, x, y, sigma, start, *results),
                0 if curve.holds_gil else work,
                cancel,
            )
            check_code(code, kernel)
            return out
        return interruptible(
            lambda flag: self._by_numpy(x, y, sigma, start, out, options, flag), 0, cancel
        )

    def _by_numpy(
        self,
        x: Any,
        y: Any,
        sigma: Any,
        start: FloatArray,
        out: Outcome,
        options: Options,
        cancel: Flag | None,
    ) -> Outcome:
        curve, variables = self.curve, self.constraints.variables
        alone, limits = np.full(variables.leader.size, -1), self._limits(len(out.values))
        for s in range(len(out.values)):
            data = (
                x[s % len(x), None],
                y[s % len(y), None],
                sigma if sigma is None else sigma[s % len(sigma), None],
            )
            if limits:
                variables = variables._replace(lower=limits[0][s], upper=limits[1][s])
            group = make_group(curve, variables, data, start[s % len(start), None], alone)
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
