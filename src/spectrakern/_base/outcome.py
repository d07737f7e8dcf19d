"""What the solver takes and gives. `_kernels/problem.pxd` explains each code and field."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .typing import FloatArray

CONVERGED, MAX_ITERATIONS, STALLED, NO_DATA, NOT_FINITE, NO_SIGNAL, ABORTED = range(7)
NEEDS_START = 7  # set by a model's search, never by the solver
FITTED, HELD, AT_LOWER_BOUND, AT_UPPER_BOUND, UNDETERMINED = range(5)
PADDING = 32


class Options(NamedTuple):
    max_iterations: int
    tolerance: float
    step_length: float
    poisson: bool = False


class Variables(NamedTuple):
    """How the parameters follow from the variables that the solver moves.

    The methods work on any number of scans at once, along the first axis.
    """

    leader: NDArray[np.intp]
    follows: NDArray[np.intp]
    factor: FloatArray
    offset: FloatArray
    lower: FloatArray
    upper: FloatArray
    squared: NDArray[np.uint8]
    step_squared: NDArray[np.uint8]

    def from_leaders(self, values: FloatArray) -> FloatArray:
        """Return the variables for these values of their leaders."""
        return values ** (1 + self.step_squared)

    def expand(self, variables: FloatArray, start: FloatArray) -> FloatArray:
        """Return all parameters, of which the held ones keep their start."""
        params, free = start.copy(), self.follows >= 0
        leaders = np.sqrt(variables, out=variables.copy(), where=self.step_squared > 0)
        params[:, free] = self.factor[free] * leaders[:, self.follows[free]] + self.offset[free]
        return params

    def _membership(self) -> FloatArray:
        return self.factor[:, None] * (self.follows[:, None] == np.arange(self.leader.size))

    def kernel_slopes(self, params: FloatArray) -> FloatArray:
        """Return ∂(what the kernel takes)/∂(variable), shape (scans, p, m)."""
        plain = np.where(self.squared, 2 * params, 1.0)[:, :, None]
        return self._membership() * np.where(self.step_squared, self.factor[:, None], plain)

    def slopes(self, params: FloatArray) -> FloatArray:
        """Return ∂(parameter)/∂(variable), shape (scans, p, m)."""
        leaders = params[:, None, self.leader]
        return self._membership() / np.where(self.step_squared & (leaders != 0), 2 * leaders, 1.0)


class Outcome(NamedTuple):
    """The results of a run of fits, one scan along the first axis."""

    values: FloatArray
    covariance: Any  # None where errors were not asked for
    flags: NDArray[np.uint8]
    chi2: FloatArray
    dof: NDArray[np.intc]
    iterations: NDArray[np.intc]
    status: NDArray[np.uint8]
    weighting: Any = None  # for noise that was estimated: see `fitting._core.weighting`

    @staticmethod
    def empty(scans: int, p: int, errors: bool = True) -> "Outcome":
        return Outcome(
            np.empty((scans, p)),
            np.empty((scans, p, p)) if errors else None,
            np.empty((scans, p), np.uint8),
            np.empty(scans),
            np.empty(scans, np.intc),
            np.empty(scans, np.intc),
            np.empty(scans, np.uint8),
        )

    def take(self, rows: Any) -> "Outcome":
        """Return these scans; a view if `rows` is a slice."""
        return Outcome._make(None if array is None else array[rows] for array in self)

    def put(self, rows: Any, other: "Outcome") -> None:
        arrays: tuple[Any, ...] = self
        for array, new in zip(arrays, other, strict=True):
            if array is not None and new is not None:
                array[rows] = new
