"""What both solvers return."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base.checks import real_array
from .._base.trace import Trace
from .._base.typing import FloatArray, PathLike
from ._plot import plot_spectra
from ._response import Response

# The laser wavenumber, and with it the step and the axis, differs by up to this fraction from one
# measurement to the next.
LASER_DRIFT = 1e-5

_UNDEFINED = "the ratio to the background is NaN"


@dataclass(frozen=True, eq=False)
class Spectrum(Trace):
    """A `Trace` with x in cm⁻¹ and y per cm⁻¹: a line has the area that its cosine has amplitude.

    Attributes
    ----------
    response : Response or None
        How the Hilbert–Schmidt solver's truncation lowers and widens lines.
    warnings : tuple of str
        Signs that the scans are not what the solver was told they are.
    """

    # By keyword only, so that `response` and `warnings` follow `meta` directly.
    coords: dict[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)
    response: Response | None = None
    warnings: tuple[str, ...] = ()

    def crop(self, lo: float, hi: float) -> Self:
        """Return the points with x between `lo` and `hi` (in either order, ends included)."""
        cropped = super().crop(lo, hi)
        return cropped._noted() if any(w.startswith(_UNDEFINED) for w in self.warnings) else cropped

    def transmittance(self, background: Trace) -> "Spectrum":
        """Return this spectrum divided by that of the `background`; NaN where that is not positive.

        The background is one scan, or one for each scan here, on the same wavenumbers.
        """
        if not isinstance(background, Trace):
            raise TypeError("background must be a spectrum: pass solver.solve(interferogram)")
        if not same_wavenumbers(background.x, self.x):
            raise ValueError(
                f"the background has other wavenumbers ({background.x.size} points against "
                f"{self.x.size}): solve both with the same step, resolution and zero filling"
            )
        reference = real_array("background", background.y)
        if reference.shape not in (self.x.shape, self.y.shape):
            raise ValueError(
                f"background must be one scan or have shape {self.y.shape}, not {reference.shape}"
            )
        warnings = [
            *self.warnings,
            *(f"background: {w}" for w in getattr(background, "warnings", ())),
        ]
        if _truncation(background) != _truncation(self):
            warnings.append(
                "sample and background are truncated differently, so their lines do not cancel: "
                "solve both with one keep or full_resolution"
            )
        elif (
            background.meta.get("window") != self.meta.get("window") and "window" in background.meta
        ):
            warnings.append(
                "sample and background have different windows, so their lines do not cancel: "
                "solve both with one solver"
            )
        return replace(
            self,
            y=self.y / np.where(reference > 0, reference, np.nan),
            meta={**self.meta, "y_unit": "transmittance"},
            warnings=tuple(warnings),
        )._noted()

    def absorbance(self, background: Trace) -> "Spectrum":
        """Return −log₁₀ of the `transmittance`; NaN where that is not positive."""
        ratio = self.transmittance(background)
        absorbance = -np.log10(np.where(ratio.y > 0, ratio.y, np.nan))
        return replace(ratio, y=absorbance, meta={**ratio.meta, "y_unit": "absorbance"})._noted()

    def summary(self) -> str:
        """Return the method, the range, the response or resolution, and any warnings."""
        scans = self.y.size // self.x.size
        algorithm = f" ({self.meta['algorithm']})" if "algorithm" in self.meta else ""
        lines = [
            f"{self.meta['method']}{algorithm}: {scans} scan{'s' * (scans != 1)}, "
            f"{self.x.size} points from {self.x.min():.6g} to {self.x.max():.6g} cm-1"
        ]
        if self.response is not None:
            lines.append(self.response.summary())
        else:
            lines.append(
                "Resolution {resolution:.4g} cm-1, {window} window, phase correction: "
                "{phase}.".format_map(self.meta)
            )
            if self.meta.get("nonlinearity"):
                lines.append("Corrected for the detector's nonlinearity.")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the spectrum and its response, save to `path` if given, and return the figure."""
        return plot_spectra([self], self.response, path)

    def _noted(self) -> Self:
        """Return this ratio with a warning, in place of any earlier one, on its NaN points."""
        warnings = [warning for warning in self.warnings if not warning.startswith(_UNDEFINED)]
        missing = np.isnan(self.y).reshape(-1, self.x.size).any(axis=0)
        if (where := self.x[missing]).size:
            warnings.append(
                f"{_UNDEFINED} at {where.size} of {self.x.size} wavenumbers, between "
                f"{where.min():.6g} and {where.max():.6g} cm-1: a spectrum is not above zero "
                "there, because the source gives no light or the sample absorbs all of it"
            )
        return replace(self, warnings=tuple(warnings))


def same_wavenumbers(a: FloatArray, b: FloatArray) -> bool:
    """Say whether two axes differ by no more than the laser drifts."""
    return a.shape == b.shape and np.allclose(a, b, LASER_DRIFT, 0)


def _truncation(spectrum: Trace) -> tuple[int | None, int]:
    """Return the number of terms, or the grid point at which full resolution ends."""
    meta = spectrum.meta
    longest_path = meta.get("step", 0) * (meta.get("samples", 0) - 1)
    return meta.get("keep"), round(2 * longest_path * meta.get("full_resolution", 0))
