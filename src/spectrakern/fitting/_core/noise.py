"""Estimate the noise of scans, and tell it from a misfit.

Every "is this residual noise?" is answered here. The statistics and their limits are those of
`_kernels/residuals.pyx`; docs/noise.md describes them for users.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.typing import FloatArray
from .scan import Chunk, Scan

# The bits of `Noise.findings`, and the kernel's modes.
WITH_LEVEL, ALONG_X, CORRELATED, SPIKES, MISFIT = (1 << bit for bit in range(5))
UNEVEN = WITH_LEVEL | ALONG_X
AS_WEIGHTED, REWEIGHTED, COUNTS, GROSS_SPIKES = range(4)

NoiseKind: TypeAlias = Literal["uniform", "poisson", "auto"]
KINDS = get_args(NoiseKind)
# Before a fit, noise below this share of the signal's span is hidden by the signal's own curvature.
# Such a scan is searched with even weights, which at so little noise is safe.
LEAST_VISIBLE = 2e-3


class Noise(NamedTuple):
    """What `examine` found: for one scan, or with a first axis for several.

    The standard deviation of a point is scale × shape × given.
    """

    findings: Any  # the bits above
    scale: Any  # NaN where there are too few points, or no residual at all
    inflation: Any  # correlation multiplies the variance of a mean, and any Δχ², by this
    terms: Any  # how many coefficients the shape took
    shape: Any  # for each point, with a mean square of 1; None if it was not asked for
    spikes: Any  # a bool for each point; None if it was not asked for
    given: Any  # the sigma that came with the data, or None

    @property
    def sigma(self) -> FloatArray:
        """The estimated standard deviation of each point, in the units of y."""
        relative = self.shape if self.given is None else self.shape * self.given
        return relative * np.asarray(self.scale)[..., None]

    @property
    def uneven(self) -> Any:
        """Whether the noise, over any given sigma, changes with the signal or along x."""
        return self.findings & UNEVEN != 0

    @property
    def correlated(self) -> Any:
        return self.findings & CORRELATED != 0

    @property
    def spiky(self) -> Any:
        return self.findings & SPIKES != 0

    @property
    def misfit(self) -> Any:
        """Whether the residual has a shape that no kind of noise explains."""
        return self.findings & MISFIT != 0


def examine(
    x: FloatArray,
    y: NDArray[Any],
    sigma: FloatArray | None = None,
    curve: NDArray[Any] | None = None,
    counts: bool = False,
    *,
    reweighted: bool = False,
    points: bool = True,
) -> Noise:
    """Estimate the noise of one scan (n,) or of several (scans, n), real or complex.

    Parameters
    ----------
    x, sigma
        Shaped like `y`, or one row for all scans. x may be in any order.
    curve
        The fitted values, shaped like `y`. Without them the estimate comes from the data alone, so
        that a sharp band with little noise counts as noise, and neither correlation nor a misfit
        is looked for.
    counts
        Whether y is counts, whose σ follows from the curve.
    reweighted
        Whether the curve was fitted with weights from an earlier examination. If not, and the
        noise is uneven, the quiet points are judged as leniently as the average one.
    points
        Whether to fill `shape` and `spikes`.
    """
    mode = REWEIGHTED if reweighted else AS_WEIGHTED
    if counts and curve is not None:
        # One count more keeps a single stray one in the dark from looking significant.
        sigma, mode = np.sqrt(np.maximum(curve, 0) + 1), COUNTS
    return _run([x, y, sigma, curve], mode, points)


def gross_spikes(x: FloatArray, y: NDArray[Any], sigma: FloatArray | None) -> NDArray[np.bool_]:
    """Return the spikes beyond 10σ, which could lead a fit astray. It is quicker than `examine`."""
    return _run([x, y, sigma, None], GROSS_SPIKES, True).spikes


def is_noise(scan: Scan, curve: NDArray[Any]) -> bool:
    """Say whether noise of some kind explains all that `curve` leaves of the scan."""
    return not examine(*scan, curve, points=False).misfit


def _run(data: list[Any], mode: int, points: bool) -> Noise:
    """Run the kernel on x, y, sigma and the curve."""
    x, y, sigma, _ = data
    if y.ndim == 1:
        found = _run([a if a is None else a[None] for a in data], mode, points)
        return Noise._make(a if a is None else a[0] for a in found)
    order = sorting_order(x)
    ordered = [_taken(a, order) for a in data]
    found = (_of_complex if y.dtype.kind == "c" else _of_real)(ordered, mode, points)
    if order is not None and points:
        back = np.argsort(order)
        found = found._replace(shape=_taken(found.shape, back), spikes=_taken(found.spikes, back))
    return found._replace(given=sigma)


def sorting_order(x: FloatArray) -> NDArray[np.intp] | None:
    """Return what sorts each row, or None if all rise or fall. Those that do are left alone."""
    steps = x[:, 1:] - x[:, :-1]
    monotonic: Any = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    if monotonic.all():
        return None
    return np.where(monotonic[:, None], np.arange(x.shape[1]), np.argsort(x, kind="stable"))


def _taken(array: Any, order: NDArray[np.intp] | None) -> Any:
    return array if array is None or order is None else np.take_along_axis(array, order, axis=1)


def _of_real(data: list[Any], mode: int, points: bool) -> Noise:
    x, y, sigma, curve = (a if a is None else np.ascontiguousarray(a, float) for a in data)
    assert x is not None and y is not None
    scans = len(y)
    out = (
        np.empty(scans, np.uint8),
        np.empty(scans),
        np.empty(scans),
        np.empty(scans, np.uint8),
        np.empty(y.shape) if points else None,
        np.empty(y.shape, bool) if points else None,
    )
    _kernels.residuals.examine(x, y, sigma, curve, mode, *out)
    return Noise(*out, sigma)


def _of_complex(data: list[Any], mode: int, points: bool) -> Noise:
    """Examine the real part followed by the imaginary part backwards, with |curve| as the level."""

    def folded(first: Any, second: Any) -> Any:
        return None if first is None else np.hstack([first, second[:, ::-1]])

    x, y, sigma, curve = data
    level: Any = None if curve is None else abs(curve)
    if curve is not None:
        y = y - curve + level * (1 + 1j)
    y = np.where(np.isnan(y), complex(np.nan, np.nan), y)
    both = [folded(x, x), folded(y.real, y.imag), folded(sigma, sigma), folded(level, level)]
    found, n = _of_real(both, mode, points), y.shape[1]
    if not points:
        return found
    return found._replace(
        shape=np.hypot(found.shape[:, :n], found.shape[:, : n - 1 : -1]) / np.sqrt(2),
        spikes=found.spikes[:, :n] | found.spikes[:, : n - 1 : -1],
    )


@dataclass(frozen=True)
class NoiseModel:
    """The `noise` and `robust` of a fit."""

    kind: str = "uniform"
    robust: bool = False
    guesses: bool = field(default=True, compare=False)  # the curve's `scatter_is_noise`

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            mend = "" if isinstance(self.kind, str) else ": known errors go in sigma"
            raise ValueError(
                f'noise must be "uniform", "poisson" or "auto", not {self.kind!r}{mend}'
            )
        if not isinstance(self.robust, bool | np.bool_):
            raise TypeError(f"robust must be True or False, not {self.robust!r}")
        object.__setattr__(self, "robust", bool(self.robust))

    @property
    def counts(self) -> bool:
        return self.kind == "poisson"

    @property
    def estimates(self) -> bool:
        """Whether the weights or the points of a fit depend on what `examine` finds."""
        return self.kind == "auto" or self.robust

    @property
    def for_search(self) -> "NoiseModel":
        """The model for a search, which uses least squares and so takes counts as uneven noise."""
        return NoiseModel("auto", self.robust) if self.counts else self

    def keywords(self) -> dict[str, Any]:
        """Return `noise` and `robust`, or nothing for a plain fit."""
        return {} if self == PLAIN else {"noise": self.kind, "robust": self.robust}

    def check_data(self, y: NDArray[Any], has_sigma: bool) -> None:
        """Refuse what cannot be counts."""
        if not self.counts:
            return
        if has_sigma:
            raise ValueError(
                'noise="poisson" takes the noise from the counts, so leave sigma out; '
                'to keep sigma, use noise="uniform" or "auto"'
            )
        if y.dtype.kind == "c":
            raise ValueError('noise="poisson" needs counts, but y is complex: use noise="auto"')
        if (y < 0).any():
            raise ValueError(negative_counts(y))

    def weigh(self, scan: Scan, curve: NDArray[Any] | None = None) -> Scan:
        """Return the scan to search on by least squares, judged by any fitted `curve`.

        Spikes become missing points if the fit is robust. Counts and uneven noise get their σ,
        unless the scan has one. Any other scan comes back as it is.
        """
        if self == PLAIN:
            return scan
        rows, sigma, weighted = self.weigh_chunk(scan.rows, None if curve is None else curve[None])
        if weighted[0]:
            return Scan(scan.x, rows.y[0], sigma[0])
        return scan if np.shares_memory(rows.y, scan.y) else rows.scan(0)

    def weigh_chunk(
        self, chunk: Chunk, curve: NDArray[Any] | None = None
    ) -> tuple[Chunk, FloatArray, NDArray[np.bool_]]:
        """Return the chunk without any spikes, each point's σ, and which scans are to take it."""
        found = examine(*chunk, curve, self.counts, reweighted=True)
        weighted = found.uneven & (self.kind != "uniform" and chunk.sigma is None)
        weighted &= self.guesses or curve is not None
        if curve is None and weighted.any():
            size = chunk.without(found.spikes).y
            size = abs(size) if size.dtype.kind == "c" else size
            span = np.fmax.reduce(size, axis=1) - np.fmin.reduce(size, axis=1)
            weighted &= found.scale > LEAST_VISIBLE * span
        if self.robust:
            chunk = chunk.without(found.spikes)
        if self.counts and curve is not None:
            return chunk, found.given, np.isfinite(found.given).all(axis=1)
        return chunk, found.sigma, weighted


def negative_counts(y: NDArray[Any]) -> str:
    """Return the complaint about the first negative value of one scan or several."""
    where = tuple(np.argwhere(y < 0)[0])
    return (
        f'noise="poisson" needs counts, but y is negative ({y[where]:g}) at point {where[-1]}: fit '
        'the raw counts, with any background in the model, or use noise="auto"'
    )


PLAIN = NoiseModel()
