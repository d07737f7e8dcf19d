"""Least squares with a Gaussian prior on some parameters."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from ...._base.outcome import FITTED, NO_SIGNAL, PADDING, UNDETERMINED, Outcome, Variables
from ...._base.typing import FloatArray
from ...._kernels import pull as compiled
from ...._kernels.driver import Kernel
from ...._reference import poisson
from ...._reference import pull as reference
from ..._blocks.signal import by_chance
from ..._core.backend import Flag, evaluate, real_data
from ..._core.curve import Curve, ReferenceKernel
from ..._core.noise import PLAIN
from ..._core.parameters import Parameter
from ..._core.problem import Problem
from ..._core.scan import Chunk

# A scan does not determine a parameter whose variance stays above this share of the prior's.
MOSTLY_PRIOR = 0.8


class PulledCurve(Curve[Any]):
    """The real points of `inner`, padded, and then its parameters."""

    def __init__(self, inner: Curve[Any]) -> None:
        super().__init__(inner.model)
        self.inner, self.table = inner, inner.table

    def parameters(self) -> Iterable[Parameter]:
        return self.table.parameters

    def kernel(self) -> Kernel:
        inner = self.inner.kernel()
        return Kernel(compiled.KERNEL, inner.addresses()[0], len(self.table), inner, inner.raised)

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.inner.reference())

    def within(self, variables: Variables) -> Self:
        return type(self)(self.inner.within(variables))


class PulledProblem(Problem):
    @property
    def needs_signal(self) -> bool:
        """It is tested for afterwards, on the data alone."""
        return False


def _followed_by(rows: FloatArray, tail: FloatArray, fill: Any) -> FloatArray:
    n, p = rows.shape[1], tail.shape[1]
    first = n + -n % PADDING
    both = np.empty((max(len(rows), len(tail)), first + p + -p % PADDING))
    both[:, :n], both[:, n:] = rows, fill
    both[:, first : first + p] = tail
    return both


def _beats_a_constant(chunk: Chunk, out: Outcome, free: int) -> Any:
    """The solver's own test, which cannot be made on points that include a prior."""
    _, y, sigma = chunk
    shares = ~np.isnan(y) * (1.0 if sigma is None else sigma**-2.0)
    mean = np.nansum(shares * y, axis=1, keepdims=True) / shares.sum(axis=1, keepdims=True)
    gain = np.nansum(shares * abs(y - mean) ** 2, axis=1) - out.chi2
    return gain * np.maximum(out.dof, 1) > by_chance(free, out.dof + free) * out.chi2


def solve_pulled(
    problem: Problem,
    chunk: Chunk,
    starts: FloatArray,
    means: FloatArray,
    spreads: FloatArray,
    out: Outcome,
    cancel: Flag | None = None,
) -> Outcome:
    """Fit each scan into `out`, adding ((value − mean)/spread)² to χ² for each finite spread.

    The χ² and the degrees of freedom in `out` are those of the data alone. The covariance includes
    the prior, and is scaled as that of any other fit.
    """
    curve, pulled, squared = problem.curve, np.isfinite(spreads), problem.curve.table.squared
    if problem.noise.counts:  # the variances of the counts, as they are at the start
        level = evaluate(curve, chunk.x, starts)
        chunk = chunk._replace(
            sigma=np.sqrt([*map(poisson.variance, np.nan_to_num(chunk.y), level)])
        )
    x, y, sigma = real_data(curve, *chunk)
    targets = np.where(pulled, means ** (1 + squared), np.nan)
    widths = np.where(pulled, spreads * np.where(squared, 2 * means, 1), 1)
    data = (
        _followed_by(x, np.zeros((1, means.shape[1])), x[:, -1:]),
        _followed_by(y, targets, np.nan),
        _followed_by(np.ones((1, x.shape[1])) if sigma is None else sigma, widths, 1),
    )
    PulledProblem(PulledCurve(curve), problem.constraints, problem.solver, PLAIN).solve(
        *data, starts, out, cancel
    )
    prior = np.nansum(((out.values ** (1 + squared) - targets) / widths) ** 2, axis=1)
    out.chi2[:], out.dof[:] = np.maximum(out.chi2 - prior, 0), out.dof - pulled.sum(axis=1)
    if problem.needs_signal:
        out.status[np.isfinite(out.chi2) & ~_beats_a_constant(chunk, out, problem.n_free)] = (
            NO_SIGNAL
        )
    if out.covariance is not None:
        lost = np.diagonal(out.covariance, axis1=1, axis2=2) > MOSTLY_PRIOR * spreads**2
        if sigma is None:
            unit = out.chi2 / np.where(out.dof > 0, out.dof, np.nan)
            np.multiply(
                out.covariance,
                unit[:, None, None],
                out.covariance,
                where=np.isfinite(out.covariance),
            )
        scans, indices = np.nonzero(lost & (out.flags == FITTED))
        out.flags[scans, indices] = UNDETERMINED
        out.covariance[scans, indices, :] = out.covariance[scans, :, indices] = 0
        out.covariance[scans, indices, indices] = np.inf
    return out
