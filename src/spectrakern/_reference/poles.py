"""Find the poles of scans by vector fitting, and the fields that have their intensity.

The pole form is a level plus Σ t_k/(x − p_k), with p_k = centre_k − iΓ_k. Real data is its real
part. An array of forms has the level, the residues t_k and the poles p_k in each complex row. The
axis is sorted. Arrays have one row a scan, or one row that all scans share.

Vector fitting is due to Gustavsen and Semlyen (1999), and this relaxed form to Gustavsen (2006).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray
from .band_checks import strongest_features, usual_step

# `_kernels/pole_*.pxd` gives the reason for each of these.
FARTHEST, WIDEST = 1.25, 2.0
RIDGE = 1e-11
OFF_AXIS = 1e-6
MOST_POLES, MOST_REFLECTED, MOST_FIELDS = 64, 12, 256


class Effort(NamedTuple):
    """How hard the pole finder tries."""

    spare: int  # the poles to start with beyond those wanted, if there are no seeds
    rounds: int  # of vector fitting
    exchanges: int  # the most times that the weakest pole gives way to a feature of the residual
    steps: int  # the solver's max_iterations in a polish
    tolerance: float  # and its tolerance
    significant: float  # the least fall in χ², in noise variances, of a feature worth an exchange
    narrowest: float  # the least Γ, in spacings of the points


def zeros_of(constant: complex, residues: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """Return the zeros of d + Σ r/(z − q): the eigenvalues of diag(q) − (r/d)·1ᵀ."""
    matrix = np.diag(poles) - (residues / constant)[:, None]
    return np.linalg.eigvals(matrix).astype(complex) if np.isfinite(matrix).all() else poles


def zeros_of_real_part(
    constant: float, residues: ComplexArray, poles: ComplexArray
) -> ComplexArray:
    """Return one zero of each mirrored pair. Two neighbours on the axis give one between them."""
    both = np.append(residues, residues.conj()) / 2, np.append(poles, poles.conj())
    zeros = zeros_of(constant, *both)
    real = np.sort(zeros.real[abs(zeros.imag) <= OFF_AXIS])
    left, right = real[: real.size // 2 * 2].reshape(-1, 2).T
    between = (left + right) / 2 + 0.5j * (left - right)
    return np.concatenate([zeros[zeros.imag < -OFF_AXIS], between, poles])[: poles.size]


def _poles(form: FloatArray) -> ComplexArray:
    centers, gammas = form[form.size % 4 :].reshape(-1, 4).T[2:]
    return centers - 1j * gammas


class Finder:
    """The poles of one scan, scaled so that x runs from −1 to 1 and y is of order 1.

    Here a form is real: the level's parts, and for each pole Re t, Im t, the centre and Γ.
    """

    def __init__(self, x: FloatArray, y: NDArray[Any], sigma: FloatArray, effort: Effort) -> None:
        self.middle, self.half = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2 or 1.0
        self.x, self.effort = (x - self.middle) / self.half, effort
        self.narrowest = min(effort.narrowest * usual_step(self.x, 0, x.size - 1), 1.0) or 1.0
        self.parts, self.present = 1 + np.iscomplexobj(y), np.isfinite(y)
        self.unit = np.nanmin(sigma)
        self.weights, y = np.where(self.present, self.unit / sigma, 0), np.where(self.present, y, 0)
        self.mean = self.weights**2 @ y / (self.weights @ self.weights + 1e-300)
        self.size = max(abs(self.real((y - self.mean) * self.weights)).max(), 1e-300)
        self.y = np.where(self.present, y - self.mean, 0) / self.size
        self.level = np.outer([1, 1j][: self.parts], np.ones(x.size))

    def real(self, curves: NDArray[Any]) -> FloatArray:
        """Return the parts of `curves` that the data has, side by side."""
        return np.concatenate([curves.real, curves.imag][: self.parts], axis=-1)

    def placed(self, poles: ComplexArray) -> ComplexArray:
        gammas = np.clip(abs(poles.imag), self.narrowest, WIDEST)
        return np.clip(poles.real, -FARTHEST, FARTHEST) - 1j * gammas

    def solve(self, *shapes: ComplexArray) -> tuple[NDArray[Any], FloatArray]:
        """Fit y by the level and complex multiples of `shapes`. Also return the normal matrix."""
        curves = np.vstack(shapes)
        pairs = np.stack([curves, 1j * curves], axis=1).reshape(-1, self.x.size)
        rows = self.real(np.vstack([self.level, pairs]) * self.weights)
        normal = rows @ rows.T
        normal += np.diag(RIDGE * normal.diagonal() + 1e-30)
        return np.linalg.solve(normal, rows @ self.real(self.y * self.weights)), normal

    def relocated(self, poles: ComplexArray) -> ComplexArray:
        """Solve N(x) − y·D(x) ≈ 0 for two pole forms, D of mean 1, and return the zeros of D."""
        shapes = 1 / (self.x - poles[:, None])
        means = shapes[:, self.present].sum(axis=1) / max(self.present.sum(), 1)
        solution = self.solve(shapes, -self.y * (shapes - means[:, None]))[0]
        residues = solution[-2 * poles.size :].view(complex)
        constant = 1 - residues @ means
        if self.parts == 2:
            return self.placed(zeros_of(constant, residues, poles))
        return self.placed(zeros_of_real_part(constant.real, residues, poles))

    def without_weakest(self, poles: ComplexArray) -> ComplexArray:
        solution, normal = self.solve(1 / (self.x - poles[:, None]))
        inverse = np.linalg.inv(normal)
        pairs = [slice(j, j + 2) for j in range(self.parts, solution.size, 2)]
        losses = [solution[j] @ np.linalg.pinv(inverse[j, j]) @ solution[j] for j in pairs]
        return np.delete(poles, np.argmin(losses))

    def residual(self, form: FloatArray) -> FloatArray:
        real, imag, centers, gammas = form[self.parts :].reshape(-1, 4).T[:, :, None]
        terms = (real + 1j * imag) / (self.x - centers + 1j * gammas)
        return self.real(self.y - form[: self.parts] @ self.level - terms.sum(axis=0))

    def jacobian(self, form: FloatArray) -> FloatArray:
        """Return the weighted derivatives of the pole form, a parameter a row."""
        real, imag, centers, gammas = form[self.parts :].reshape(-1, 4).T[:, :, None]
        shapes = 1 / (self.x - centers + 1j * gammas)
        slopes = (real + 1j * imag) * shapes**2
        rows = np.stack([shapes, 1j * shapes, slopes, -1j * slopes], axis=1)
        return self.real(np.vstack([self.level, rows.reshape(-1, self.x.size)]) * self.weights)

    def polished(self, poles: ComplexArray) -> tuple[FloatArray, float]:
        """Return the pole form of least χ² near these poles, and that χ²."""
        from scipy.optimize import least_squares

        solution = self.solve(1 / (self.x - poles[:, None]))[0]
        level, residues = solution[: self.parts], solution[self.parts :].reshape(-1, 2)
        start = np.append(level, np.column_stack([residues, poles.real, -poles.imag]))
        lower = [-np.inf] * self.parts + [-np.inf, -np.inf, -FARTHEST, self.narrowest] * poles.size
        upper = [np.inf] * self.parts + [np.inf, np.inf, FARTHEST, WIDEST] * poles.size
        weights = np.tile(self.weights, self.parts)
        found = least_squares(
            lambda form: -self.residual(form) * weights,
            start,
            lambda form: self.jacobian(form).T,
            (lower, upper),
            ftol=self.effort.tolerance,
            x_scale="jac",
            max_nfev=1 + 2 * self.effort.steps,
        )
        return found.x, 2 * found.cost

    def exchanged(self, form: FloatArray, chi2: float) -> tuple[FloatArray, float]:
        """Add a pole where the residual calls for one, and drop the weakest."""
        residual = self.residual(form).reshape(self.parts, -1)
        gain, center, half_width = strongest_features(self.x, residual, self.weights, 1)[0]
        if not gain * self.parts * self.present.sum() > self.effort.significant * chi2:
            return form, chi2
        more = self.polished(self.placed(np.append(_poles(form), center - 1j * half_width)))[0]
        return self.polished(self.without_weakest(_poles(more)))

    def find(self, seeds: ComplexArray | None, count: int) -> tuple[FloatArray, float]:
        if seeds is None:
            given = count + self.effort.spare if count else 0
            poles = self.placed((2 * np.arange(given) + 1 - 0.5j) / max(given, 1) - 1)
        else:
            poles = self.placed((seeds - self.middle) / self.half)
        for _ in range(self.effort.rounds if count else 0):
            poles = self.relocated(poles)
        while poles.size > count:
            poles = self.without_weakest(poles)
        best = self.polished(poles)
        for _ in range(self.effort.exchanges if count else 0):
            other = self.exchanged(*best)
            if not other[1] < best[1] * (1 - 10 * self.effort.tolerance):
                break
            best = other
        return best

    def as_given(self, form: FloatArray) -> ComplexArray:
        level = self.mean + self.size * form[: self.parts] @ self.level[:, 0]
        terms = self.size * self.half * form[self.parts :].copy().view(complex)[::2]
        return np.concatenate([[level], terms, self.middle + self.half * _poles(form)])


def find(
    solver: int,
    x: FloatArray,
    y: NDArray[Any],
    sigma: FloatArray | None,
    seeds: ComplexArray | None,
    how: Effort,
    cancel: NDArray[np.intc] | None,
    forms: ComplexArray,
    chi2: FloatArray,
) -> int:
    """Fit a pole form to each scan, and fill `forms` (sets, 1 + 2·poles).

    `chi2` (sets, 2) gets χ² of that fit and of the best constant. `seeds` (sets, at least as many)
    are the poles to start from, and NaN in `y` is a missing point. The compiled twin polishes with
    the solver at the address `solver`, and this one with SciPy's.
    """
    sigma = np.ones_like(x) if sigma is None else sigma
    for s in range(len(forms)):
        if cancel is not None and cancel[0]:
            break
        finder = Finder(x[s % len(x)], y[s % len(y)], sigma[s % len(sigma)], how)
        own = None if seeds is None else seeds[s % len(seeds)]
        form, least = finder.find(own, forms.shape[1] // 2)
        flat = (abs(finder.y * finder.weights) ** 2).sum()
        forms[s] = finder.as_given(form)
        chi2[s] = np.array([least, flat]) * (finder.size / finder.unit) ** 2
    return 0


def _factorised(form: ComplexArray) -> ComplexArray:
    """Return the constant and the amplitudes of each field of this intensity, a field a row."""
    level, (terms, poles) = form[0].real, form[1:].reshape(2, -1)
    half = abs(poles - poles.real.mean()).max()
    terms, poles = terms / half, (poles - poles.real.mean()) / half
    probes = np.append(np.tan(np.linspace(-1.56, 1.56, 128)), poles.real)
    curve = level + (terms / (probes[:, None] - poles)).real.sum(axis=1)
    level += max(1e-4 * abs(curve).max() - min(curve.min(), level), 0.0)
    zeros = zeros_of_real_part(level, terms, poles)
    zeros = zeros[np.argsort(zeros.imag, kind="stable")]
    masks = np.arange(1 << min(poles.size, MOST_REFLECTED))[:, None]
    chosen = np.where(masks >> np.arange(poles.size) & 1, zeros.conj(), zeros)
    gaps = poles[:, None] - poles + np.eye(poles.size)
    amplitudes = (poles[:, None] - chosen[:, None]).prod(axis=2) / gaps.prod(axis=1)
    return np.sqrt(level) * np.column_stack([np.ones(len(masks)), half * amplitudes])


def real_fields(forms: ComplexArray, fields: ComplexArray) -> None:
    """Fill `fields` (sets, most, 1 + poles) with the constant and the amplitudes of a field a row.

    Of the fields whose intensity is the real pole form, these are the ones that a turn brings
    closest to real amplitudes, so turned, the best first.
    """
    for form, best in zip(forms, fields, strict=True):
        every = _factorised(form)
        weighted = every[:, 1:] / np.sqrt(-form[1 + form.size // 2 :].imag)
        squares = (weighted**2).sum(axis=1)
        unreal = 1 - abs(squares) / (abs(weighted) ** 2).sum(axis=1)
        order = np.argsort(unreal, kind="stable")[: len(best)]
        best[:] = every[order] * np.exp(-0.5j * np.angle(squares[order, None]))
