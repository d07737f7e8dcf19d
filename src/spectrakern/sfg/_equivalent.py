"""Every set of complex amplitudes that gives one Lorentz intensity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._base.typing import ComplexArray, FloatArray, PathLike
from ..fitting._extend import FitResult
from ._conversion import Fields, field_of, values_of
from ._curve import SFGCurve, SFGDefinition
from ._plot import plot_equivalent

MOST_BANDS = 16
MOST_CURVES = 256


class EquivalentSolutions(Sequence[dict[str, float]]):
    """The 2^N sets of parameters whose intensities are one and the same; the fit's comes first.

    Each item maps the parameter names of `model` to values. Centres and widths are the same in
    all, and so is the non-resonant term, which fixes the overall phase.

    Attributes
    ----------
    model : SFGModel
        The fitted model with a phase for each band: ``model.evaluate(x, solutions[k])``.
    x : ndarray, shape (n,)
        The fit's axis.
    """

    def __init__(self, model: SFGDefinition, values: FloatArray, x: FloatArray) -> None:
        self.model, self._values, self.x = model, values, x

    def __len__(self) -> int:
        return len(self._values)

    @overload
    def __getitem__(self, index: int) -> dict[str, float]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, float]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return dict(zip(self.model.parameter_names, self._values[index].tolist(), strict=True))

    def fields(self, x: ArrayLike | None = None) -> ComplexArray:
        """Return each solution's χ, before any pulse averages it, shape (solutions, n)."""
        bare = replace(self.model, output="field", pulse=None, ir_fwhm=None)
        values = self._values.copy()
        values[:, -1] = 0  # the background belongs to the intensity
        return bare.evaluate(self.x if x is None else x, values)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the intensity and every Im χ, save to `path` if given, and return the figure."""
        x = np.linspace(self.x.min(), self.x.max(), 800)
        fields = EquivalentSolutions(self.model, self._values[:MOST_CURVES], x).fields()
        return plot_equivalent(x, self.model.evaluate(x, self[0]), fields, len(self), path)


def _choices(count: int) -> Any:
    """Return every subset of `count` things as a row, the empty one first."""
    return (np.arange(1 << count)[:, None] >> np.arange(count)) & 1 > 0


def _zeros(constant: complex, amplitudes: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """Return the finite zeros, from a pencil that stays accurate as the constant vanishes."""
    from scipy.linalg import eigvals

    size = abs(poles).max()
    height = max(abs(constant), abs(amplitudes).max() / size)
    pencil = np.diag(np.append(poles / size, constant / height))
    pencil[:-1, -1], pencil[-1, :-1] = 1, amplitudes / (size * height)
    roots = eigvals(pencil, np.diag([1.0] * poles.size + [0.0]))
    roots = roots[np.argsort(abs(roots))[: poles.size]]
    return size * roots[abs(roots) < 1e14]


def _gaps(
    constant: complex, amplitudes: ComplexArray, poles: ComplexArray, zeros: ComplexArray
) -> ComplexArray:
    """Return pole − zero, shape (poles, zeros).

    A weak band's zero lies so close to its pole that the difference loses digits. A Newton step
    on E(zero) = 0, taken on the differences themselves, restores them.
    """
    gaps = poles[:, None] - zeros
    terms = amplitudes[:, None] / gaps
    steps = (terms.sum(axis=0) - constant) / (terms / gaps).sum(axis=0)
    return gaps + np.where(abs(steps) < 1e-12 * abs(poles).max(), steps, 0)


def equivalent_solutions(curve: SFGCurve, fit: FitResult[Any]) -> EquivalentSolutions:
    if curve.model.lineshape != "lorentz" or curve.model.pulse == "coherent" or curve.is_complex:
        raise ValueError(
            "equivalent solutions exist for the intensity of Lorentz bands under a narrow or "
            "incoherent pulse; an averaged or a measured field has no exact equivalents"
        )
    if not 0 < curve.model.bands <= MOST_BANDS or np.isnan(fit.chi2):
        raise ValueError(f"equivalent solutions need a fit with values for 1 to {MOST_BANDS} bands")
    values = fit._out.values[0]
    constant, amplitudes, poles = field_of(curve, values)
    centred = poles - poles.real.mean()
    zeros = _zeros(constant, amplitudes, centred) if amplitudes.any() else poles[:0]
    # Reflecting a zero multiplies the field, and so each residue, by (x − z̄)/(x − z).
    with np.errstate(all="ignore"):
        ratios = 1 + 2j * zeros.imag / _gaps(constant, amplitudes, centred, zeros)
        changed = amplitudes * np.where(_choices(zeros.size)[:, None], ratios, 1).prod(axis=2)
    changed = changed[np.isfinite(changed).all(axis=1)]
    phased = curve.changed(phases=True)
    # As a field, so that the fit's own overall phase is kept.
    as_field = phased.changed(output="field", pulse=None, ir_fwhm=None)
    fields = Fields(np.full(len(changed), constant), changed, poles)
    return EquivalentSolutions(phased.model, values_of(as_field, fields, 0.0, values[-1]), fit.x)
