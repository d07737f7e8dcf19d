"""Starts for SFG bands, from the poles of the data.

By partial fractions, the intensity of Lorentz bands is a level plus Σ Re[t_k/(x − p_k)]: the pole
form. It has none of the local minima that the signs of the amplitudes bring, and vector fitting
finds its poles by linear solves. Factorising it gives the 2^N fields of that intensity, and those
with nearly real amplitudes are the starts. Complex data is a pole form as it stands.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._base.typing import ComplexArray, FloatArray
from .._reference import poles as reference
from ..fitting._extend import Chunk, Flag, interruptible
from ._conversion import Fields, apparent, gauss_of, sharpened, values_of
from ._curve import SFGCurve

USUAL = reference.Effort(
    spare=2,  # they soak up noise, which lets the others converge
    rounds=5,  # enough to bring the poles within reach of the solver
    exchanges=2,
    steps=12,
    tolerance=1e-3,
    significant=12.0,  # about the strongest feature that noise has
    narrowest=0.75,  # a narrower pole would sit on single noisy points
)
MORE_SPARE = USUAL._replace(spare=4)
POLISH_ONLY = USUAL._replace(rounds=0, exchanges=0)
RESIDUES_ONLY = POLISH_ONLY._replace(steps=0)
MOST_BANDS = reference.MOST_POLES - 1 - MORE_SPARE.spare


class PoleForms(NamedTuple):
    """Pole forms that were fitted to scans."""

    forms: ComplexArray  # (sets, 1 + 2·poles): the level, the residues and the poles
    chi2: FloatArray  # (sets,)
    flat_chi2: FloatArray  # (sets,): of the best constant


def _module(curve: SFGCurve) -> Any:
    return _kernels.poles if curve.model.backend == "compiled" else reference


def find_poles(
    curve: SFGCurve,
    chunk: Chunk,
    count: int,
    effort: reference.Effort = USUAL,
    seeds: ComplexArray | None = None,
    cancel: Flag | None = None,
) -> PoleForms:
    """Fit `count` poles to each scan, or to one scan from each row of `seeds`. x must be sorted."""
    sets = len(chunk.y if seeds is None else seeds)
    forms, chi2 = np.zeros((sets, 1 + 2 * count), complex), np.zeros((sets, 2))
    find = partial(_module(curve).find, _kernels.solver.SOLVER, *chunk, seeds, effort)
    work = sets * chunk.x.shape[1] * (4 * count) ** 2 * (effort.rounds + effort.steps)
    if interruptible(lambda flag: find(flag, forms, chi2), work, cancel):
        raise MemoryError("no memory is left for the search's workspace")
    return PoleForms(forms, chi2[:, 0], chi2[:, 1])


def fields_of(curve: SFGCurve, forms: ComplexArray, most: int) -> Fields:
    """Return up to `most` fields for each pole form, (sets, fields), the most nearly real first."""
    count = forms.shape[1] // 2
    if curve.is_complex or not count:
        fields = forms[:, None] if curve.is_complex else np.sqrt(abs(forms[:, None])) + 0j
    else:
        most = 1 if curve.model.phases and curve.has_equivalents else most  # all would fit alike
        most = min(most, 1 << min(count, reference.MOST_REFLECTED))
        fields = np.empty((len(forms), most, 1 + count), complex)
        _module(curve).real_fields(forms, fields)
    return Fields(fields[:, :, 0], fields[:, :, 1 : 1 + count], forms[:, None, 1 + count :])


def starts_from(curve: SFGCurve, forms: ComplexArray, given: FloatArray, most: int) -> FloatArray:
    """Return starts (sets, tries, p). `given` (..., p) may have the background and Δg, or NaN."""
    given, forms = given[..., None, :], forms.copy()
    background = np.where(np.isnan(given[..., -1]), 0.0, given[..., -1])
    forms[:, :1] -= background
    fields = fields_of(curve, forms, most)
    gauss = gauss_guess(curve, given, -fields.poles.imag)
    return values_of(curve, sharpened(curve, fields, gauss), gauss, background)


def gauss_guess(curve: SFGCurve, given: FloatArray, seen: FloatArray) -> FloatArray | float:
    """Return the Gaussian widths to start from, for bands of these apparent half widths."""
    model = curve.model
    if model.lineshape == "lorentz" or not model.bands:
        return 0.0
    usual = seen if model.gauss in (None, "each") else seen.min(axis=-1, keepdims=True)
    own = curve.of_bands(given, "gauss_fwhm")
    return np.where(np.isnan(own), usual if model.gauss_fwhm is None else model.gauss_fwhm, own)


def reflected_starts(curve: SFGCurve, values: FloatArray, most: int) -> FloatArray:
    """Return starts (tries, p) near the other minima that the reflections of a fit leave."""
    field = apparent(curve, values[None])
    terms = 2 * field.amplitudes * field.at(field.poles.conj()).conj()
    forms = np.column_stack([abs(field.constants) ** 2, terms, field.poles])
    gauss = gauss_of(curve, values)
    fields = sharpened(curve, fields_of(curve, forms, most), gauss)
    return values_of(curve, fields, gauss, values[-1])[0]
