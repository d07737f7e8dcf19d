"""Solve Fresnel's equations and the Kramers–Kronig relation together, by Newton's method.

The unknown is κ at every point, and η follows from it. With a = −ln R, a small change of the index
gives da = Im(s·dn), where s is complex. Finding the causal dn for a given da is a Riemann–Hilbert
problem, which has a closed solution (as in R. Wegmann's conformal mapping, Numer. Math. 30, 453
(1978)). With T the Kramers–Kronig integral and φ = arg s, the function G = exp(Tφ + iφ) is causal
and has the phase of s. So G·dn is causal too, and its imaginary part ρ = da·|G|/|s| is known:

    dn = (Tρ + iρ + c)/G,

where the real constant c keeps η at the anchor. A step thus costs a few FFTs. It allows for the
way in which a change of κ moves η, without which the steps diverge on strong bands.
"""

import abc

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray
from ._beyond import IndexTable, Surroundings
from ._dispersion import Dispersion
from ._geometry import Geometry

FEWEST_POINTS = 8  # fewer hold no band, and give no estimate of the noise
FAR = 1e6  # cm⁻¹: where the bands of a mid-infrared spectrum no longer change η
DARKEST = 1e-4  # a lower R, as noise gives in a saturated band, is raised to this
SETTLED = 1e-6  # the RMS misfit of ln R that may be left: far below any instrument's noise
ROUGHLY = 2e-3  # the same, for an index that only starts or checks a fit of bands
MOST_STEPS = 60  # a spectrum that is not saturated takes 3 to 8
# A step changes κ by at most this much, or by this share of κ. Beyond that Fresnel's equations are
# far from linear, and a full step can land on a second solution with an unphysical η.
LARGEST_STEP = 0.25
NEARLY_LINEAR = 0.2  # steps are mixed once they are below this share of the largest
MEMORY, RIDGE = 5, 1e-10  # how many are mixed, and what keeps their equations regular


class Axis:
    """The usable points of a scan in ascending order, with repeated wavenumbers merged."""

    def __init__(self, x: FloatArray, usable: NDArray[np.intp]) -> None:
        self.usable = usable
        self.x, self.place, self._repeats = np.unique(
            x[usable], return_inverse=True, return_counts=True
        )
        self._order = usable[np.argsort(self.place, kind="stable")]
        self._firsts = np.cumsum(self._repeats) - self._repeats

    def mean(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values[:, self._order], self._firsts, axis=1) / self._repeats

    def error(self, sigma: FloatArray) -> FloatArray:
        return np.sqrt(self.mean(sigma**2) / self._repeats)


class Linearised:
    """The response of the index to a small change of the data, near one index."""

    def __init__(self, dispersion: Dispersion, geometry: Geometry, index: ComplexArray) -> None:
        self._dispersion = dispersion
        self.reflectance, by_index = geometry.reflect(index)
        slope = -1j * by_index / self.reflectance
        phase = np.angle(-1j * slope) + np.pi / 2  # from −π/2 to 3π/2, since it is mostly positive
        size = np.exp(dispersion(phase))
        self._gain = size / abs(slope)
        self._inverse = slope.conj() * (self._gain / size**2)  # 1/G
        # G at the anchor, where it is real unless the anchor is inside the range.
        self._size_at_anchor = np.exp(dispersion.of_anchor(phase))
        self._phase_at_anchor = (phase * dispersion.at_anchor).sum(axis=-1, keepdims=True)

    def by_absorption(self, change: FloatArray) -> ComplexArray:
        """Return the change of the index that goes with this change of −ln R."""
        rho = change * self._gain
        constant = (rho * self._constant_weights()).sum(axis=-1, keepdims=True)
        return (self._dispersion(rho) + constant + 1j * rho) * self._inverse

    def by_anchor(self) -> ComplexArray:
        """Return the change of the index per change of the η that is given."""
        return self._size_at_anchor / np.cos(self._phase_at_anchor) * self._inverse

    def noise_terms(self, sigma: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return two independent errors of the index, for independent errors of R.

        One comes from the noise of the point itself, and one from that of all the others.
        """
        own = (sigma / self.reflectance * self._gain) ** 2
        weights = self._constant_weights()
        others = self._dispersion.variance(own) + 2 * self._dispersion(own * weights)
        others += (own * weights**2).sum(axis=-1, keepdims=True)
        return 1j * np.sqrt(own) * self._inverse, np.sqrt(abs(others)) * self._inverse

    def _constant_weights(self) -> FloatArray:
        """Return c as weights on ρ: they make the real part of dn vanish at the anchor."""
        dispersion = self._dispersion
        return -dispersion.anchor_weights - np.tan(self._phase_at_anchor) * dispersion.at_anchor


class Anderson:
    """Anderson's acceleration (J. ACM 12, 547 (1965)) for a stack of scans.

    The closed solution is not exact on a grid, at the ends of the range and for a ripple from one
    point to the next. Mixing the last few steps removes these errors, which would decay slowly.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last = np.full((shape[0], 2, shape[1]), np.nan)  # the step, and where it led
        self._changes = np.zeros((shape[0], 2, MEMORY, shape[1]))
        self._count = 0

    def next(
        self, scans: NDArray[np.intp], kappa: FloatArray, step: FloatArray, near: NDArray[np.bool_]
    ) -> FloatArray:
        """Return the next κ of these scans. Those that are not `near` a solution take the step."""
        now = np.stack([step, kappa + step], axis=1)
        self._changes[scans, :, self._count % MEMORY] = np.nan_to_num(now - self._last[scans])
        self._last[scans], self._count = now, self._count + 1
        self._changes[scans[~near]], self._last[scans[~near]] = 0, np.nan
        steps, ends = self._changes[scans, 0], self._changes[scans, 1]
        gram = steps @ steps.transpose(0, 2, 1)
        gram += np.eye(MEMORY) * (RIDGE * gram + 1e-300)
        weights = np.linalg.solve(gram, steps @ np.nan_to_num(step)[..., None])
        return kappa + step - (weights * ends).sum(axis=1)


class Newton(abc.ABC):
    """The iteration, for one geometry and one ascending axis of distinct points."""

    def __init__(self, geometry: Geometry, dispersion: Dispersion) -> None:
        self.geometry, self.dispersion = geometry, dispersion

    @abc.abstractmethod
    def index_for(self, kappa: FloatArray) -> ComplexArray:
        """Return the causal index with this κ."""

    def solve(
        self, reflectance: FloatArray, tolerance: float = SETTLED
    ) -> tuple[ComplexArray, NDArray[np.bool_]]:
        """Return the index for scans (scans, n), and whether each settled, which it does alone."""
        target = np.log(np.maximum(reflectance, DARKEST))
        index = self.index_for(np.zeros(target.shape))
        best, least = index.copy(), np.full(len(target), np.inf)
        active, mixer = np.arange(len(target)), Anderson(target.shape)
        with np.errstate(all="ignore"):  # a scan that diverges keeps its best step
            for _ in range(MOST_STEPS):
                near = self.linearised(index)
                change = np.log(near.reflectance) - target[active]
                misfit = np.sqrt(np.mean(change**2, axis=-1))
                better = misfit < least[active]
                best[active[better]], least[active[better]] = index[better], misfit[better]
                if not (going := misfit > tolerance).any():
                    break
                step, kappa = near.by_absorption(change).imag[going], index.imag[going]
                excess = (abs(step) / np.maximum(LARGEST_STEP, kappa)).max(axis=-1, keepdims=True)
                active, step = active[going], step / np.maximum(excess, 1)
                index = self.index_for(
                    mixer.next(active, kappa, step, excess[:, 0] < NEARLY_LINEAR)
                )
        return best, least <= tolerance

    def linearised(self, index: ComplexArray) -> Linearised:
        return Linearised(self.dispersion, self.geometry, index)


class Inversion(Newton):
    """For a known η at the `anchor`, and any table of the index `beyond` the range."""

    def __init__(
        self,
        geometry: Geometry,
        x: FloatArray,
        eta: float,
        anchor: float,
        beyond: IndexTable | None,
    ) -> None:
        super().__init__(geometry, Dispersion(x, anchor))
        self.eta, self.surroundings = eta, Surroundings(x, anchor, beyond)

    def index_for(self, kappa: FloatArray) -> ComplexArray:
        inside = self.dispersion(kappa) - self.dispersion.of_anchor(kappa)
        return self.eta + inside + self.surroundings(kappa) + 1j * kappa


class Correction(Newton):
    """For an index that is right but for its κ inside the range, and what that does to η."""

    def __init__(self, geometry: Geometry, dispersion: Dispersion, start: ComplexArray) -> None:
        super().__init__(geometry, dispersion)
        self.start = start

    def index_for(self, kappa: FloatArray) -> ComplexArray:
        return self.start.real + self.dispersion(kappa - self.start.imag) + 1j * kappa


def inverted(
    geometry: Geometry, x: FloatArray, y: FloatArray, start: ComplexArray
) -> ComplexArray | None:
    """Return the index at the points of one tidied scan, or None if it cannot be inverted.

    It differs from `start`, a causal index such as a band model's, only by absorption inside the
    range. So the two share their n0 and what they assume outside.
    """
    axis = Axis(x, np.arange(x.size))
    if axis.x.size < FEWEST_POINTS or axis.x[0] <= 0 or start.real.min() >= geometry.critical_index:
        return None
    inversion = Correction(geometry, Dispersion(axis.x, FAR), axis.mean(start[None])[0])
    return inversion.solve(axis.mean(y[None]), ROUGHLY)[0][0, axis.place]
