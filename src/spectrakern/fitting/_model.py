"""The façade of every model. It holds no algorithm: three roles do the work."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import FunctionType, MethodType
from typing import Any, ClassVar, NamedTuple, Self

from numpy.typing import ArrayLike

from .._base.checks import integer
from .._base.trace import Trace
from .._base.typing import PathLike
from ._compose.curve import BaselineCurve, ScaledCurve
from ._compose.report import WrappedReport
from ._compose.search import WrappedSearch
from ._core.constraints import Bounds, Ties
from ._core.curve import Curve
from ._core.definition import Definition
from ._core.inputs import inputs
from ._core.noise import NoiseKind, NoiseModel
from ._core.scan import check_scan
from ._core.scan_array import ScanArray
from ._core.solvers import Solver
from ._core.task import make_task, require_scalar
from ._results.batch import BatchResult
from ._results.fit import FitResult
from ._results.report import Report
from ._run.batch import fit_batch
from ._run.series.count import count_for_series
from ._run.single import fit_auto, fit_scan
from ._search.base import Search

HIGHEST_DEGREE = 10  # of a baseline: beyond it, the powers of x can hardly be told apart
MODELS: dict[str, type["Model"]] = {}


class Roles(NamedTuple):
    """The three classes that make a technique."""

    curve: type[Curve[Any]]
    search: type[Search[Any]] = Search
    report: type[Report[Any]] = Report


@dataclass(frozen=True, repr=False)
class Model(Definition):
    """What every model can do. Models are immutable, picklable and safe to share among threads.

    Attributes
    ----------
    backend : {"compiled", "numpy"}
        Whether to run the compiled kernels or their NumPy references.
    """

    _roles: ClassVar[Roles]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("spectrakern."):
            MODELS[cls.__name__] = cls

    def fit(
        self,
        x: ArrayLike | Trace,
        y: ArrayLike | None = None,
        start: Mapping[str, float] | ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        free: Iterable[str] | None = None,
        bounds: Bounds | None = None,
        tie: Ties | None = None,
        solver: Solver | None = None,
        noise: NoiseKind = "uniform",
        robust: bool = False,
    ) -> FitResult[Self]:
        """Fit one scan by least squares.

        A parameter's name may be a pattern, such as ``"gamma_*"``, in every keyword.

        Parameters
        ----------
        x, y : array_like, shape (n,)
            `x` may be uneven or descending. A NaN in `y` is a missing point. A `Trace` can
            stand for both, and brings its sigma, name and coordinates.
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
        noise : {"uniform", "poisson", "auto"}
            "uniform" is independent noise of the size `sigma`, or of one size at all points.
            "poisson" takes `y` as counts and maximises their likelihood; χ² is then the deviance.
            "auto" estimates from the residuals how the noise grows with the signal and along x,
            and how far it is correlated. With `sigma`, it takes that as the shape of the noise.
        robust : bool
            Whether to leave out spikes, such as cosmic rays. The result lists them in `outliers`.

        Returns
        -------
        FitResult
            A scan that cannot be fitted raises nothing: check its `success` and `status`.

        Examples
        --------
        >>> model, x = sk.SFGModel(bands=1), np.linspace(2800, 3000, 200)
        >>> truth = dict(nr_real=0.3, nr_imag=0.1, amplitude_1=5, center_1=2880, gamma_1=6)
        >>> y = model.evaluate(x, truth) + np.random.default_rng(0).normal(0, 0.01, x.size)
        >>> fit = model.fit(x, y, fixed={"gamma_1": 6})
        >>> fit.status
        'converged'
        >>> print(f"{fit.values['center_1']:.0f} ± {fit.errors['center_1']:.2f}")
        2880 ± 0.06
        """
        x, y, sigma, labels = inputs(x, y, sigma, noise)
        curve = self._curve.for_data(y)
        scan = check_scan(x, y, sigma, curve.is_complex)
        curve.check_data(scan.x, scan.y)
        task = make_task(curve, start, fixed, free, bounds, tie, solver, noise, robust)
        return fit_scan(require_scalar(task), scan)._label(*labels)

    def fit_batch(
        self,
        x: ArrayLike | Trace,
        y: Any = None,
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
        noise: NoiseKind = "uniform",
        robust: bool = False,
    ) -> BatchResult[Self]:
        """Fit many scans, each on its own, on all cores. The keywords are those of `fit`.

        Without a full `start`, band k is kept the same band from scan to scan.

        Parameters
        ----------
        x, sigma : array_like, shape (n,) or (..., n)
            Shared, or one row a scan. `sigma` may also be one number, or have shape (..., 1).
        y : array_like, shape (..., n)
            Any array that can be sliced, such as a memory map or an HDF5 or Zarr array. It is
            read in chunks. A `Trace` can stand for `x` and `y`, and its coordinates then label the
            results.
        start, fixed : mapping, optional
            Each value is a scalar, used for every scan, or an array of shape ``y.shape[:-1]``.
        bounds : mapping, optional
            Either end of each may also be such an array. A start is moved into its scan's bounds.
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

        Examples
        --------
        Follow a band that moves from scan to scan:

        >>> model, x = sk.SFGModel(bands=1), np.linspace(2800, 3000, 200)
        >>> truth = dict(nr_real=0.3, nr_imag=0.1, amplitude_1=5, gamma_1=6)
        >>> y = model.evaluate(x, {**truth, "center_1": [2878, 2880, 2882]})
        >>> y += np.random.default_rng(0).normal(0, 0.01, y.shape)
        >>> fits = model.fit_batch(x, y)
        >>> fits.values["center_1"].round()
        array([2878., 2880., 2882.])
        >>> fits[0].status
        'converged'
        """
        x, y, sigma, labels = inputs(x, y, sigma, noise)
        curve = self._curve.for_data(y)
        task = make_task(curve, start, fixed, free, bounds, tie, solver, noise, robust)
        return fit_batch(task, x, y, sigma, threads, progress, checkpoint)._label(*labels)

    @property
    def _active_roles(self) -> Roles:
        return self._roles

    @cached_property
    def _curve(self) -> Curve[Any]:
        return self._active_roles.curve(self)

    @cached_property
    def _search(self) -> Search[Any]:
        return self._active_roles.search(self._curve)

    @cached_property
    def _report(self) -> Report[Any]:
        return self._active_roles.report(self._curve)

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> "Model":
        """Undo `Curve.saved`."""
        return cls(**arguments)


@dataclass(frozen=True, repr=False)
class BandModel(Model):
    """A model that is a sum of bands, which can be found and counted unaided.

    Attributes
    ----------
    baseline : int, optional
        The degree of a fitted polynomial that is added to the curve, or for ATR multiplies it.
    """

    baseline: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.baseline is not None:
            self._set(baseline=integer("baseline", self.baseline, 0))
        if (self.baseline or 0) > HIGHEST_DEGREE:
            raise ValueError(
                f"baseline is a degree of at most {HIGHEST_DEGREE}, not {self.baseline}"
            )

    @property
    def _active_roles(self) -> Roles:
        wrapped = Roles(BaselineCurve, WrappedSearch, WrappedReport)
        return self._roles if self.baseline is None else wrapped

    def fit_auto(
        self,
        x: ArrayLike | Trace,
        y: ArrayLike | None = None,
        max_bands: int | None = None,
        tolerance: float | None = None,
        sigma: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        free: Iterable[str] | None = None,
        bounds: Bounds | None = None,
        tie: Ties | None = None,
        solver: Solver | None = None,
        noise: NoiseKind = "auto",
        robust: bool | None = None,
    ) -> FitResult[Self]:
        """Fit one scan and choose the number of bands; the model's own number plays no part.

        Parameters
        ----------
        x, y, sigma, fixed, free, bounds, tie, solver
            As for `fit`. Name the bands' parameters by patterns, such as ``"gamma_*"``.
        max_bands : int, optional
            The most bands to try. The default depends on the technique.
        tolerance : float, optional
            Stop at the first number of bands whose misfit is at most this. The misfit is the mean
            squared residual, unless the technique defines its own. Without a tolerance, an
            information criterion decides.
        noise, robust
            As for `fit`, but by default the noise is estimated, and SFG fits are robust. On even
            noise without spikes that is the plain fit.

        Returns
        -------
        FitResult
            Its `model` has the chosen number of bands, and `steps` and `stop_reason` tell how the
            search went. A scan without bands gets the status "no band found".
        """
        x, y, sigma, labels = inputs(x, y, sigma, noise)
        curve = self._curve.for_data(y)
        scan = check_scan(x, y, sigma, curve.is_complex)
        curve.check_data(scan.x, scan.y)
        keywords = {"fixed": fixed, "free": free, "bounds": bounds, "tie": tie, "solver": solver}
        robust = curve.bare.has_spikes if robust is None else robust
        return fit_auto(
            curve, scan, max_bands, tolerance, keywords, NoiseModel(noise, robust)
        )._label(*labels)

    def choose_bands(
        self, x: ArrayLike | Trace, y: Any = None, sigma: Any = None, **keywords: Any
    ) -> Self:
        """Return this model with one number of bands for many scans, for use with `fit_batch`.

        A band that only some of the scans show is counted.

        Parameters
        ----------
        x, y, sigma
            As for `fit_batch`. At most 64 evenly spaced scans are read.
        **keywords
            The other arguments of `fit_auto`.
        """
        x, y, sigma, _ = inputs(x, y, sigma, keywords.get("noise", "auto"))
        curve = self._curve.for_data(y)
        stack = ScanArray(x, y, sigma, curve.is_complex)
        count = count_for_series(
            curve,
            stack,
            lambda scan: self.fit_auto(*scan[:2], sigma=scan.sigma, **keywords),
            keywords,
        )
        return self._curve.with_bands(count).model

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        count = cls._roles.curve.count_field
        model = cls(**{**arguments, count: arguments[count] or 1})
        return model if arguments[count] else model._curve.with_bands(0).model


@dataclass(frozen=True, repr=False)
class ScaledModel(Model):
    """`model` times a further, last parameter, ``scale``. It has the same arguments and methods."""

    model: Model

    _roles = Roles(ScaledCurve, WrappedSearch, WrappedReport)

    def __post_init__(self) -> None:
        if "scale" in self.model.parameter_names:
            raise ValueError("scale=True adds a parameter 'scale', but the model already has one")
        self._set(backend=self.model.backend)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("model", "fit_auto", "choose_bands"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        method = getattr(type(self.model), name, None)
        if isinstance(method, FunctionType):  # bound to this model, so that params may hold scale
            return MethodType(method, self)
        return getattr(self.model, name)

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        return cls(restore_model(arguments["model"]))


def check_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a spectrakern model, such as SFGModel(2), not {model!r}")
    return model


def restore_model(saved: dict[str, Any]) -> Model:
    if saved["class"] not in MODELS:
        raise ValueError(f"this spectrakern has no model {saved['class']!r}: upgrade it")
    return MODELS[saved["class"]]._restored(saved["arguments"])
