"""The SFG model."""

import copy
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from .. import _kernels
from .._base.checks import choice, integer, number, positive
from .._base.typing import FloatArray
from .._base.widths import voigt_fwhm
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import sfg as reference
from .._reference.problem import Outcome, Variables
from .._reference.sfg_bands import VARIANCE_PER_FWHM2, Settings
from ..fitting._bands import BandModel
from ..fitting._core.backend import ReferenceKernel, evaluate
from ..fitting._core.parameters import Parameter
from ..fitting._core.problem import Request
from ..fitting._core.scan import Scan, is_complex
from ..fitting._results.fit import FitResult
from ..fitting._search.bands import BandSearch
from ._cautions import cautions
from ._conversion import reflected_starts
from ._equivalent import EquivalentSolutions, equivalent_solutions
from ._search import SFGSearch

PULSES = (None, "coherent", "incoherent")
CASES = ("Aa", "Ab1", "Ab2", "B1a", "B1b1", "B1b2", "B2a", "B2b1", "B2b2")


@dataclass(frozen=True, repr=False)
class SFGModel(BandModel):
    """A sum-frequency spectrum, |E|² + background, with E = nr + Σ A_k/(x − center_k + iΓ_k).

    The parameters are ``nr_real`` and ``nr_imag``; for each band k = 1… ``amplitude_k``,
    ``center_k``, ``gamma_k`` (the half width Γ), ``gauss_fwhm_k`` (Voigt bands) and ``phase_k``
    (with `phases`, in radians); and ``background``, which is held at 0. All widths are in the unit
    of x, usually cm⁻¹. As −E gives the same intensity, fits report ``amplitude_1`` ≥ 0.

    Parameters
    ----------
    bands : int
        The number of resonances.
    lineshape : {"lorentz", "voigt"}
        A Voigt band's field is averaged over a Gaussian spread of centres.
    pulse : {None, "coherent", "incoherent"}
        Whether the IR pulse is too narrow to matter, averages the field, or the intensity.
    ir_fwhm : float, optional
        The full width of the pulse's intensity spectrum. Needed with `pulse`.
    integration : {"exact", "window"}
        Whether the Gaussian averages extend to infinity, or over ±3Δ/√(2 ln 2) for a width Δ.
    gauss_fwhm : float, optional
        The value of the Gaussian widths if they are held, and else where a search starts them.
    gauss : {"each", "shared", "held"}, optional
        Whether each Voigt band has a Gaussian width of its own, or all follow ``gauss_fwhm_1``,
        which is fitted or held. The default is "held" if `gauss_fwhm` is given, and else "each".
    phases : bool
        Give each band a phase. An intensity does not fix the overall phase, so ``nr_imag`` is then
        held at 0, and fits report ``nr_real`` and all amplitudes ≥ 0.
    output : {"intensity", "field"}
        The model gives |E|², or the complex E. A fit to complex y switches to the field by itself.
    backend : {"compiled", "numpy"}

    Examples
    --------
    >>> band = {"amplitude_1": 6, "center_1": 2880, "gamma_1": 3}
    >>> SFGModel(1).evaluate([2880.0], {"nr_real": 0, "nr_imag": 0, **band}).round(12)
    array([4.])
    """

    bands: int = 1
    lineshape: Literal["lorentz", "voigt"] = "lorentz"
    pulse: Literal["coherent", "incoherent"] | None = None
    ir_fwhm: float | None = None
    integration: Literal["exact", "window"] = "exact"
    gauss_fwhm: float | None = field(default=None, kw_only=True)
    gauss: Literal["each", "shared", "held"] | None = field(default=None, kw_only=True)
    phases: bool = field(default=False, kw_only=True)
    output: Literal["intensity", "field"] = field(default="intensity", kw_only=True)

    _labels = ("IR wavenumber", "SFG signal")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(bands=integer("bands", self.bands), phases=bool(self.phases))
        choice("lineshape", self.lineshape, ("lorentz", "voigt"))
        choice("integration", self.integration, ("exact", "window"))
        choice("output", self.output, ("intensity", "field"))
        self._check_pulse()
        self._check_gauss()

    def _check_pulse(self) -> None:
        choice("pulse", self.pulse, PULSES)
        if self.pulse and self.ir_fwhm is None:
            raise ValueError(f"pulse={self.pulse!r} needs ir_fwhm, the width of the IR spectrum")
        if self.ir_fwhm is not None:
            self._set(ir_fwhm=positive("ir_fwhm", self.ir_fwhm))
            if not self.pulse:
                raise ValueError("ir_fwhm has no effect unless pulse is 'coherent' or 'incoherent'")
        if self.pulse == "incoherent" and self.output == "field":
            raise ValueError("an incoherent pulse averages the intensity and has no complex field")

    def _check_gauss(self) -> None:
        choice("gauss", self.gauss, (None, "each", "shared", "held"))
        if self.lineshape == "lorentz" and (self.gauss or self.gauss_fwhm is not None):
            raise ValueError("gauss_fwhm and gauss need lineshape='voigt'")
        if self.gauss_fwhm is not None:
            self._set(gauss_fwhm=number("gauss_fwhm", self.gauss_fwhm), gauss=self.gauss or "held")
            if self.gauss_fwhm < 0:
                raise ValueError(f"gauss_fwhm must not be negative, not {self.gauss_fwhm}")
        elif self.gauss == "held":
            raise ValueError("a held Gaussian width (the B1 cases) needs gauss_fwhm")

    @classmethod
    def from_case(
        cls,
        case: str,
        bands: int = 1,
        ir_fwhm: float | None = None,
        gauss_fwhm: float | None = None,
        **options: Any,
    ) -> Self:
        """Return the model of one of the nine named cases.

        Parameters
        ----------
        case : str
            The bands, then the pulse. "A" is Lorentz; "B1" and "B2" are Voigt, with one Gaussian
            width for all bands that is held or fitted. "a" is a narrow pulse, "b1" a coherent one
            and "b2" an incoherent one. For example, "B1b2".
        bands : int
        ir_fwhm, gauss_fwhm : float, optional
            Used where the case has them. B1 holds `gauss_fwhm`, and B2 starts from it.
        **options
            Further arguments of `SFGModel`.
        """
        choice("case", case, CASES)
        shape, pulse_code = re.split("(?=[ab])", case)
        pulse = PULSES[("a", "b1", "b2").index(pulse_code)]
        if shape != "A":
            gauss = "held" if shape == "B1" else "shared"
            options = {"lineshape": "voigt", "gauss_fwhm": gauss_fwhm, "gauss": gauss, **options}
        options = {"pulse": pulse, "ir_fwhm": ir_fwhm if pulse else None, **options}
        return cls(bands, **options)

    def _parameters(self) -> Iterator[Parameter]:
        power = 1.0 if self._is_complex else 0.5
        yield Parameter("nr_real", y_power=power)
        yield Parameter("nr_imag", held=0.0 if self.phases and power < 1 else None, y_power=power)
        for k in range(1, self.bands + 1):
            yield Parameter(f"amplitude_{k}", y_power=power)
            yield Parameter(f"center_{k}", position=True)
            yield Parameter(f"gamma_{k}", lower=0.0)
            if self.lineshape == "voigt":
                yield Parameter(
                    f"gauss_fwhm_{k}",
                    lower=0.0,
                    held=self.gauss_fwhm if self.gauss == "held" else None,
                    follows="gauss_fwhm_1" if k > 1 and self.gauss in ("shared", "held") else None,
                    squared=True,
                )
            if self.phases:
                yield Parameter(f"phase_{k}")
        yield Parameter("background", held=0.0, y_power=1.0)

    @cached_property
    def _settings(self) -> Settings:
        return Settings(
            self.bands,
            self.lineshape == "voigt",
            self.phases,
            PULSES.index(self.pulse),
            (self.ir_fwhm or 0.0) ** 2 * VARIANCE_PER_FWHM2,
            self.integration == "window",
            self._is_complex,
        )

    @cached_property
    def _packed(self) -> FloatArray:
        return self._settings.pack()

    def _within(self, variables: Variables) -> Self:
        fitted = variables.squared[variables.follows >= 0]
        return self if np.count_nonzero(fitted) or self.lineshape != "voigt" else self._gauss_held

    @cached_property
    def _gauss_held(self) -> Self:
        """A twin whose kernel skips the derivatives by the Gaussian widths."""
        twin = copy.copy(self)
        twin._set(_settings=self._settings._replace(gauss_rows=False))
        return twin

    def _kernel(self) -> Kernel:
        return compiled_kernel(_kernels.sfg.KERNEL, self._packed, len(self._table))

    def _reference_kernel(self) -> ReferenceKernel:
        return partial(reference.evaluate, self._settings)

    @property
    def _is_complex(self) -> bool:
        return self.output == "field"

    def _for_data(self, y: Any) -> Self:
        return replace(self, output="field") if not self._is_complex and is_complex(y) else self

    def _of_bands(self, values: FloatArray, kind: str) -> FloatArray:
        """Return a view of one kind of parameter, shape (..., bands)."""
        kinds = ["amplitude", "center", "gamma"]
        kinds += ["gauss_fwhm"] * (self.lineshape == "voigt") + ["phase"] * self.phases
        return values[..., 2 + kinds.index(kind) : -1 : len(kinds)]

    def _search(self, request: Request, scan: Scan) -> BandSearch:
        return SFGSearch(request, scan)

    def _variants(self, starts: FloatArray, request: Request) -> FloatArray:
        """Offer −E too, since what the user says of signs may suit only one of the two."""
        signed, constraints = self._table.y_power == 0.5, request.problem.constraints
        unbounded = np.isinf(constraints.lower) & np.isinf(constraints.upper)
        free_signs = np.isnan(request.known) & unbounded
        if free_signs[signed].all() and not constraints.given_ties:
            return starts
        return np.vstack([starts, np.where(signed, -starts, starts)])

    @property
    def _has_twin(self) -> bool:
        """Whether both fields of one intensity have real amplitudes, as with one Lorentz band."""
        exact = self.lineshape == "lorentz" and self.pulse != "coherent"
        return exact and self.bands == 1 and not (self.phases or self._is_complex)

    def _polished(self, request: Request, scan: Scan, starts: FloatArray) -> Outcome:
        """Of two twins, take the one with the smaller amplitude."""
        best, (problem, known, _) = super()._polished(request, scan, starts), request
        if not (self._has_twin and np.isfinite(best.chi2[0])):
            return best
        starts = problem.constraints.complete(known, reflected_starts(self, best.values[0]))
        twins = problem.solve_scan(scan, starts)
        sizes = np.where(twins.chi2 <= best.chi2 * (1 + 1e-6), abs(twins.values[:, 2]), np.inf)
        return (
            twins.take([np.argmin(sizes)]) if sizes.min() < 0.999 * abs(best.values[0, 2]) else best
        )

    def _standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        flip = values[:, 0 if self.phases or not self.bands else 2] < 0
        if not self.phases and (self._is_complex or not np.count_nonzero(flip)):
            return None
        signs = np.where(flip[:, None] & (self._table.y_power == 0.5), -1.0, 1.0)
        values = values * signs + 0.0
        if self.phases:
            amplitudes, phases = (self._of_bands(values, kind) for kind in ("amplitude", "phase"))
            turned = amplitudes < 0
            self._of_bands(signs, "amplitude")[turned] *= -1
            amplitudes[turned] *= -1
            phases[turned] += math.pi
            phases -= 2 * math.pi * np.ceil(phases / (2 * math.pi) - 0.5)
        return values, signs

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        amplitudes, gammas = self._of_bands(values, "amplitude"), self._of_bands(values, "gamma")
        widths = 2 * gammas
        if self.lineshape == "voigt":
            widths = voigt_fwhm(widths, self._of_bands(values, "gauss_fwhm"))
        derived = {"nr_modulus": np.hypot(values[..., 0], values[..., 1])}
        for k in range(self.bands):
            derived[f"strength_{k + 1}"] = amplitudes[..., k] / gammas[..., k]
            derived[f"fwhm_{k + 1}"] = widths[..., k]
        return derived

    def _components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return each band alone: its intensity, or the imaginary part of its field."""
        alone = np.zeros((self.bands, 3 + self._band_indices.shape[1]))
        alone[:, 2:-1] = values[self._band_indices]
        curves = evaluate(self._with_bands(1), x[None], alone)
        return {f"band {k + 1}": c.imag if self._is_complex else c for k, c in enumerate(curves)}

    def _warnings(self, fit: FitResult) -> Iterable[str]:
        return cautions(fit)

    def _remarks(self, fit: FitResult) -> Iterator[str]:
        if self._has_twin and fit.success and not fit._problem.constraints.fixed:
            yield "One band has a twin of exactly the same intensity: see equivalent_solutions()."

    def _equivalent_solutions(self, fit: FitResult) -> EquivalentSolutions:
        return equivalent_solutions(fit)
