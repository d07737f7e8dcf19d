"""Optical constants from reflectance, with no bands."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import finite_array, positive, real_array
from .._base.trace import Trace
from .._base.typing import ComplexArray, FloatArray, PathLike
from . import _conditions as conditions
from ._beyond import NEAR_INFRARED, IndexTable
from ._constants import NOT_SETTLED, TOO_FEW, OpticalConstants, Uncertainties, standard_errors
from ._geometry import Geometry
from ._inversion import FEWEST_POINTS, Axis, Inversion
from ._noise import noise_level
from ._units import padding_notes, without_padding

POINTS_PER_CHUNK = 16384  # scans are inverted together up to this size, which stays in the cache
SIGNIFICANT = 3  # a band is called strong only by what exceeds this many standard errors
WIDE_GAP = 5  # in usual steps: missing points over more than this can hide the shape of a band
# A band needs about three points within its full width for Maclaurin's sum to hold to 1%. One with
# fewer has a second difference above this share of its height.
UNRESOLVED = 0.6


class _Inverted(NamedTuple):
    """The arrays of a stack of scans."""

    n: ComplexArray
    error: ComplexArray
    epsilon_error: ComplexArray
    saturated: NDArray[np.bool_]


def kramers_kronig(
    x: ArrayLike,
    R: ArrayLike,
    eta: float | None = None,
    wavenumber: float = NEAR_INFRARED,
    crystal: str | float = "diamond",
    angle: float = 45.0,
    polarization: str | float = "unpolarized",
    reflections: int = 1,
    beyond: PathLike | Trace | OpticalConstants | None = None,
    sigma: ArrayLike | None = None,
    eta_error: float = 0.0,
    angle_error: float = 0.0,
) -> OpticalConstants:
    """Return the η and κ that obey the Kramers–Kronig relation and reproduce an ATR spectrum.

    No band shape is assumed, and nothing is smoothed: the noise of R passes into κ point by point.

    Parameters
    ----------
    x : array_like, shape (n,)
        Wavenumbers in cm⁻¹, in any order and at any spacing.
    R : array_like, shape (n,) or (..., n)
        Reflectance between 0 and 1 (see `reflectance`). NaN marks a missing point.
    eta : float
        The sample's real index at `wavenumber`, for example from `cauchy_index`. It may be left
        out if `beyond` gives it.
    wavenumber : float
        In cm⁻¹, inside the range or outside it, where the sample absorbs little.
    crystal, angle, polarization, reflections
        As for `ATRModel`.
    beyond : path, Trace or OpticalConstants, optional
        The index outside the range: a refractiveindex.info file, or a Trace of η + iκ against
        cm⁻¹. Only its κ outside the range is used. Without it, κ is continued from the ends.
    sigma : array_like, optional
        The standard deviation of R, broadcast to its shape. By default it is estimated from the
        scatter between neighbouring points.
    eta_error, angle_error : float
        The standard uncertainties of `eta`, and of `angle` in degrees. They add to the errors.

    Returns
    -------
    OpticalConstants
        With arrays of the shape of `R`, which are NaN at missing points.

    Raises
    ------
    ValueError
        If there is no total reflection, or the values cannot be reflectance.

    Warns
    -----
    UserWarning
        For each entry of the result's `warnings`: for example if bands are saturated, the range
        cuts through a strong band, the baseline is off, or the iteration does not settle.

    Examples
    --------
    >>> x = np.arange(800.0, 1300)
    >>> R = sk.ATRModel(1, n0=1.36).evaluate(x, [1.6, 1050, 8, 1.36])
    >>> print(f"{kramers_kronig(x, R, eta=1.36).kappa.max():.2f}")
    0.20
    """
    geometry = Geometry.checked(crystal, angle, polarization, reflections)
    table = None if beyond is None else IndexTable.of(beyond)
    anchor = positive("wavenumber", wavenumber)
    known = _known_index(eta, anchor, table)
    if known >= geometry.critical_index:
        raise ValueError(conditions.no_total_reflection_message(geometry, "eta", known))
    points, values, noise = _checked_data(x, R, sigma)
    conditions.check_reflectance(geometry, known, values)
    method = _Method(geometry, known, anchor, table, Uncertainties.checked(eta_error, angle_error))
    arrays, found = method.run(points, values.reshape(-1, points.size), noise)
    index, error, epsilon_error, saturated = _Inverted._make(
        np.reshape(a, values.shape) for a in arrays
    )
    outside = "continued from its ends" if table is None else "from a table"
    constants = OpticalConstants(
        points.copy(),
        index.real.copy(),
        index.imag.copy(),
        error.real.copy(),
        error.imag.copy(),
        index**2,
        epsilon_error,
        f"By Kramers-Kronig inversion of ATR reflectance over {points.min():g}-{points.max():g} "
        f"cm-1, with eta = {known:g} at {anchor:g} cm-1 and the absorption beyond that range "
        f"{outside}. Geometry: {geometry}.",
        saturated,
        method.uncertainties.covered("eta"),
        tuple(found),
    )
    for message in constants.warnings:
        warnings.warn(message, stacklevel=2)
    return constants


def _known_index(eta: float | None, anchor: float, table: IndexTable | None) -> float:
    if eta is None and (table is None or np.isnan(eta := table.eta(anchor))):
        raise ValueError(
            f"give eta, the sample's real index at {anchor:g} cm⁻¹, or a table as beyond that has "
            "it; reflectance alone does not determine it"
        )
    return positive("eta", eta)


def _checked_data(
    x: ArrayLike, R: ArrayLike, sigma: ArrayLike | None
) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """Return x, R with NaN for padding and infinities, and sigma as (scans, n)."""
    points, values = finite_array("x", x), real_array("R", R)
    if points.ndim != 1 or values.shape[-1:] != points.shape or not values.size:
        raise ValueError(
            "x must have shape (n,), and R shape (n,) or (..., n), "
            f"but they have shapes {points.shape} and {values.shape}"
        )
    if points.min() <= 0:
        raise ValueError(f"x must be wavenumbers above 0, but reaches {points.min():g}")
    values = np.where(np.isinf(values), np.nan, values)
    for note in padding_notes(values):
        warnings.warn(note, stacklevel=3)
    values = without_padding(values)
    if (
        np.unique(points[~np.isnan(values).reshape(-1, points.size).all(axis=0)]).size
        < FEWEST_POINTS
    ):
        raise ValueError(f"the inversion needs R at {FEWEST_POINTS} or more different wavenumbers")
    if sigma is None:
        return points, values, None
    noise = real_array("sigma", sigma)
    try:
        noise = np.broadcast_to(noise, values.shape)
    except ValueError:
        raise ValueError(f"sigma has shape {noise.shape}, but R has {values.shape}") from None
    if not np.all((noise >= 0) & (noise < np.inf) | np.isnan(values)):
        raise ValueError("sigma must be finite and not negative wherever R has a value")
    return points, values, noise.reshape(-1, points.size)


class _Method(NamedTuple):
    """All that the scans of one call share."""

    geometry: Geometry
    eta: float
    anchor: float
    beyond: IndexTable | None
    uncertainties: Uncertainties

    def run(
        self, x: FloatArray, values: FloatArray, sigma: FloatArray | None
    ) -> tuple[_Inverted, list[dict[str, str]]]:
        """Return the arrays for scans (scans, n), and each scan's warnings by kind."""
        blank = np.full((3, *values.shape), complex(np.nan, np.nan))
        out = _Inverted(blank[0], blank[1], blank[2], np.zeros(values.shape, bool))
        found: list[dict[str, str]] = [{} for _ in values]
        for scans, axis in _by_missing_points(x, values):
            if axis.x.size < FEWEST_POINTS:
                for scan in scans:
                    found[scan] = {TOO_FEW: "the scan has too few usable points"}
                continue
            inversion = Inversion(self.geometry, axis.x, self.eta, self.anchor, self.beyond)
            size = max(POINTS_PER_CHUNK // axis.x.size, 1)
            for rows in np.split(scans, range(size, scans.size, size)):
                y = axis.mean(values[rows])
                noise = noise_level(y) if sigma is None else axis.error(sigma[rows])
                index, settled = inversion.solve(y)
                arrays = self._with_errors(inversion, index, noise)
                for whole, part in zip(out, arrays, strict=True):
                    whole[np.ix_(rows, axis.usable)] = part[:, axis.place]
                for k, kind, message in _warnings(inversion, y, arrays, settled):
                    found[rows[k]][kind] = message
        return out, found

    def _with_errors(self, inversion: Inversion, index: ComplexArray, noise: Any) -> _Inverted:
        with np.errstate(all="ignore"):  # a scan that did not settle may have no finite slopes
            near = inversion.linearised(index)
            terms = [*near.noise_terms(noise), self.uncertainties.eta * near.by_anchor()]
            if self.uncertainties.angle:
                change = self.uncertainties.angle * self.geometry.by_angle(index)
                terms.append(near.by_absorption(change / near.reflectance))
            errors = standard_errors(index, np.array(terms))
            return _Inverted(index, *errors, conditions.saturated(self.geometry, index))


def _by_missing_points(
    x: FloatArray, values: FloatArray
) -> Iterator[tuple[NDArray[np.intp], Axis]]:
    """Group the scans that lack the same points, and so share an axis."""
    groups: dict[bytes, list[int]] = {}
    for scan, missing in enumerate(np.packbits(np.isnan(values), axis=1)):
        groups.setdefault(missing.tobytes(), []).append(scan)
    for scans in groups.values():
        yield np.array(scans), Axis(x, np.flatnonzero(~np.isnan(values[scans[0]])))


def _warnings(
    inversion: Inversion, y: FloatArray, arrays: _Inverted, settled: NDArray[np.bool_]
) -> Iterator[tuple[Any, str, str]]:
    """Yield the scan, the kind and the text of each warning."""
    x, geometry, index = inversion.dispersion.x, inversion.geometry, arrays.n
    for k in np.flatnonzero(np.full(len(y), x[-1] < conditions.LONGEST_MICROMETRES)):
        yield k, "x in µm", conditions.micrometres_message(x[-1])
    for k in np.flatnonzero(~settled):
        misfit = abs(geometry.reflect(index[k])[0] - y[k])
        yield (
            k,
            NOT_SETTLED,
            f"the inversion did not settle: R is still missed by {misfit.max():.2g} at "
            f"{x[misfit.argmax()]:.0f} cm⁻¹, so η and κ are unreliable; check the geometry and "
            "eta, leave out saturated bands, or fit bands with ATRModel",
        )
    for k in np.flatnonzero(arrays.saturated.any(axis=1)):
        yield k, "saturated", conditions.saturation_message(geometry, x, index[k])
    least = np.nan_to_num(index.imag - SIGNIFICANT * arrays.error.imag)
    cut = conditions.cuts_a_band(least[:, np.searchsorted(x[:-1], conditions.flanks(x[0], x[-1]))])
    cut &= ~np.array(inversion.surroundings.tabulated)
    for k in np.flatnonzero(cut.any(axis=1)):
        ends = np.array([0, -1])[cut[k]]
        yield k, "cut band", conditions.cut_message(x[ends], index.imag[k, ends])
    factors = conditions.baseline_factor(y)
    for k in np.flatnonzero(~np.isnan(factors)):
        remedy = "divide R by that factor, or fit bands with baseline=0 (--baseline 0)"
        yield k, "baseline", conditions.baseline_message(factors[k], remedy)
    yield from _sampling_warnings(x, index.imag, least > conditions.CUT_KAPPA)


def _sampling_warnings(
    x: FloatArray, kappa: FloatArray, strong: NDArray[np.bool_]
) -> Iterator[tuple[Any, str, str]]:
    steps = np.diff(x)
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    wide = steps > WIDE_GAP * np.maximum(beside, np.median(steps))
    gaps = wide & (strong[:, 1:] | strong[:, :-1])
    for k in np.flatnonzero(gaps.any(axis=1)):
        i = gaps[k].argmax()
        yield (
            k,
            "gap",
            f"points are missing from {x[i]:.0f} to {x[i + 1]:.0f} cm⁻¹, inside a strong band. κ "
            "is bridged there, which shifts η and κ nearby; a fit with ATRModel needs no bridge",
        )
    sharp = strong[:, 1:-1] & (-np.diff(kappa, 2) > UNRESOLVED * kappa[:, 1:-1]) & ~wide[1:]
    for k in np.flatnonzero((sharp := sharp & ~wide[:-1]).any(axis=1)):
        yield (
            k,
            "unresolved band",
            f"the band at {x[1:-1][sharp[k]][0]:.0f} cm⁻¹ spans fewer than three points, or is a "
            "spike, so η and κ near it are unreliable",
        )
