"""The base class of every model."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import check_backend, finite_array
from .._base.typing import Backend, FloatArray, PathLike
from .._kernels.driver import Kernel
from .._reference.problem import Outcome, Variables
from ._core.backend import ReferenceKernel, evaluate
from ._core.constraints import Bounds, Constraints, Ties
from ._core.parameters import Parameter, ParameterTable
from ._core.problem import Request, pose, single
from ._core.scan import Scan, check_scan
from ._core.solvers import Solver
from ._run.batch import fit_batch
from ._run.single import fit_scan

if TYPE_CHECKING:
    from ._results.batch import BatchResult
    from ._results.fit import FitResult

MODELS: dict[str, type[Model]] = {}


@dataclass(frozen=True, repr=False)
class Model(abc.ABC):
    """What every model can do. Models are immutable, picklable and safe to share among threads.

    Attributes
    ----------
    backend : {"compiled", "numpy"}
        Whether to run the compiled kernels or their plain NumPy twins.
    """

    backend: Backend = field(default="compiled", kw_only=True)

    _labels: ClassVar[tuple[str, str]] = ("x", "y")

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("spectrakern."):
            MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        check_backend(self.backend)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters, in the order of arrays, Jacobian columns and the covariance."""
        return self._table.names

    def evaluate(self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[Any]:
        """Return the model at `x`.

        Parameters
        ----------
        x : array_like, shape (n,) or (..., n)
            Points in any order and at any spacing.
        params : mapping, or array_like of shape (..., p)
            The values of a mapping broadcast against each other. It may leave out a parameter
            that is held or tied by default.

        Returns
        -------
        ndarray, shape (..., n)
        """
        return self._evaluate(x, params, False)

    def jacobian(self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[Any]:
        """Return the derivatives by each parameter, shape (..., n, p); see `evaluate`."""
        return self._evaluate(x, params, True)

    def fit(
        self,
        x: ArrayLike,
        y: ArrayLike,
        start: Mapping[str, float] | ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        free: Iterable[str] | None = None,
        bounds: Bounds | None = None,
        tie: Ties | None = None,
        solver: Solver | None = None,
    ) -> FitResult:
        """Fit one scan by least squares.

        A parameter's name may be a pattern, such as ``"gamma_*"``, in every keyword.

        Parameters
        ----------
        x, y : array_like, shape (n,)
            `x` may be uneven or descending. A NaN in `y` is a missing point.
        start : mapping, optional
            Starting values. Those left out are found from the data.
        sigma : float or array_like of shape (n,), optional
            The absolute standard deviation of each point. Without it, the covariance is scaled by
            the reduced χ².
        fixed : mapping, optional
            Values at which to hold parameters.
        free : list of str, optional
            Parameters to release that the model holds or ties by default.
        bounds : mapping, optional
            ``(lower, upper)``, with None for no limit. Physical bounds always apply.
        tie : mapping, optional
            ``{"b": "a"}`` sets b = a, and ``{"b": ("a", factor, offset)}`` b = factor·a + offset.
        solver : LevenbergMarquardt or GaussNewton, optional

        Returns
        -------
        FitResult
            A scan that cannot be fitted raises nothing: check its `success` and `status`.
        """
        model = self._for_data(y)
        scan = check_scan(x, y, sigma, model._is_complex)
        model._check_data(scan.x, scan.y)
        return fit_scan(single(pose(model, start, fixed, free, bounds, tie, solver)), scan)

    def fit_batch(
        self,
        x: ArrayLike,
        y: Any,
        start: Mapping[str, ArrayLike] | ArrayLike | None = None,
        sigma: Any = None,
        fixed: Mapping[str, ArrayLike] | None = None,
        free: Iterable[str] | None = None,
        bounds: Bounds | None = None,
        tie: Ties | None = None,
        solver: Solver | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
    ) -> BatchResult:
        """Fit many scans, each on its own, on all cores. The keywords are those of `fit`.

        Without a full `start`, band k is kept the same band from scan to scan.

        Parameters
        ----------
        x, sigma : array_like, shape (n,) or (..., n)
            Shared, or one row a scan. `sigma` may also be one number, or have shape (..., 1).
        y : array_like, shape (..., n)
            Any array that can be sliced, such as a memory map or an HDF5 or Zarr array. It is
            read in chunks.
        start, fixed : mapping, optional
            Each value is one number, or an array with one a scan.
        threads : int, optional
            By default, as many as there are cores, or one for a Python function. The results do
            not depend on it.
        progress : bool, optional
            Whether to show a progress bar. By default a long run on a terminal does.
        checkpoint : str or path, optional
            A folder in which to keep each finished chunk. The same call then resumes a run that
            was interrupted; a call with other data or settings is refused.

        Returns
        -------
        BatchResult
        """
        request = pose(self._for_data(y), start, fixed, free, bounds, tie, solver)
        return fit_batch(request, x, y, sigma, threads, progress, checkpoint)

    def _evaluate(self, x: ArrayLike, params: Any, derivatives: bool) -> NDArray[Any]:
        points, values = finite_array("x", x), self._table.pack(params)
        along, p = points.shape[-1:], values.shape[-1]
        shape = values.shape[:-1]
        if points.ndim > 1:
            try:
                shape = np.broadcast_shapes(points.shape[:-1], shape)
            except ValueError:
                message = f"x has leading shape {points.shape[:-1]}, and params {shape}"
                raise ValueError(message) from None
            points = np.broadcast_to(points, shape + along)
            values = np.broadcast_to(values, (*shape, p))
        if not (points.size and values.size):
            dtype = complex if self._is_complex else float
            return np.empty(shape + along + (p,) * derivatives, dtype)
        rows = points.reshape(-1, along[0] if along else 1)
        result = evaluate(self, rows, values.reshape(-1, p), derivatives)
        return (result.mT if derivatives else result).reshape(shape + along + (p,) * derivatives)

    @cached_property
    def _table(self) -> ParameterTable:
        return ParameterTable(self._parameters())

    @cached_property
    def _default_constraints(self) -> Constraints:
        return Constraints(self._table)

    def _set(self, **checked: Any) -> None:
        """Store fields in their checked form, from `__post_init__`."""
        self.__dict__.update(checked)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def __repr__(self) -> str:
        """Show the first argument, and the others where they are not the default."""
        first, *rest = sorted((f for f in fields(self) if f.repr), key=lambda f: f.kw_only is True)
        shown = [first, *(f for f in rest if getattr(self, f.name) != f.default)]
        arguments = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in shown)
        return f"{type(self).__name__}({arguments})"

    # What a technique must provide.

    @abc.abstractmethod
    def _parameters(self) -> Iterable[Parameter]: ...

    @abc.abstractmethod
    def _kernel(self) -> Kernel:
        """Return the compiled kernel, for the instruction set in force."""

    @abc.abstractmethod
    def _reference_kernel(self) -> ReferenceKernel: ...

    # What it may provide. `values` holds all parameters along its last axis.

    @property
    def _is_complex(self) -> bool:
        """Whether y is complex. The kernel then fills one half of each row with each part."""
        return False

    @property
    def _holds_gil(self) -> bool:
        """Whether the kernel runs Python code, so that threads would only queue for it."""
        return False

    @property
    def _suits_any_axis(self) -> bool:
        """Whether the model may be drawn between the points of its data."""
        return True

    def _within(self, variables: Variables) -> Self:
        """Return a variant whose Jacobian need serve only these variables, inside their bounds."""
        return self

    def _for_data(self, y: Any) -> Self:
        """Return the variant of this model that suits the type of `y`."""
        return self

    def _check_data(self, x: FloatArray, y: NDArray[Any]) -> None:  # noqa: B027
        """Refuse a scan that this model cannot describe."""

    def _search_limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Return bounds, by kind, for parameters without a start, given each x (..., n)."""
        return {}

    def _find(self, request: Request, scan: Scan) -> Outcome:
        """Fit a tidied scan from an incomplete start. Return one row, without errors."""
        missing = np.array(self.parameter_names)[np.isnan(request.known)]
        raise ValueError(f"start lacks {', '.join(missing)}, which this model cannot estimate")

    def _in_order(self, values: FloatArray) -> FloatArray:
        """Return one set of values, relabelled as a fit that was found unaided is reported."""
        return values

    def _match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Return one set of values, relabelled to correspond to those of a similar scan."""
        return values

    def _standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Return values (scans, p) for the same curves in the reported convention, or None.

        Each may be shifted and negated; the second array holds the signs, for the covariance.
        """
        return None

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        """Return physical quantities, each of shape (...). Their errors are propagated."""
        return {}

    def _components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return labelled curves to draw beneath the fit."""
        return {}

    def _warnings(self, fit: FitResult) -> Iterable[str]:
        """Return what else a user should know about a fit that has values."""
        return ()

    def _remarks(self, fit: FitResult) -> Iterable[str]:
        """Return further lines for the summary."""
        return ()

    def _equivalent_solutions(self, fit: FitResult) -> Any:
        raise TypeError(f"{type(self).__name__} has no equivalent solutions")

    def _saved(self) -> dict[str, Any]:
        """Return what JSON can hold and `_restored` needs."""
        return {"class": type(self).__name__, "arguments": self.__getstate__()}

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        return cls(**arguments)


def check_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a spectrakern model, such as SFGModel(2), not {model!r}")
    return model


def restore_model(saved: dict[str, Any]) -> Model:
    if saved["class"] not in MODELS:
        raise ValueError(f"this spectrakern has no model {saved['class']!r}: upgrade it")
    return MODELS[saved["class"]]._restored(saved["arguments"])
