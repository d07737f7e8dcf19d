"""What both solvers return."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.checks import real_array
from .._base.trace import Trace
from .._base.typing import PathLike
from ._response import Response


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

    response: Response | None = None
    warnings: tuple[str, ...] = ()

    def transmittance(self, background: Trace) -> "Spectrum":
        """Return this spectrum divided by that of the `background`; NaN where that is not positive.

        The background is one scan, or one for each scan here, on the same wavenumbers.
        """
        if not isinstance(background, Trace):
            raise TypeError("background must be a spectrum: pass solver.solve(interferogram)")
        if background.x.shape != self.x.shape or not np.allclose(background.x, self.x, 1e-5, 0):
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
        if background.meta.get("keep") != self.meta.get("keep"):
            warnings.append(
                "sample and background are truncated differently, so their lines do not cancel: "
                "solve both with one keep"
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
        )

    def absorbance(self, background: Trace) -> "Spectrum":
        """Return −log₁₀ of the `transmittance`; NaN where that is not positive."""
        ratio = self.transmittance(background)
        absorbance = -np.log10(np.where(ratio.y > 0, ratio.y, np.nan))
        return replace(ratio, y=absorbance, meta={**ratio.meta, "y_unit": "absorbance"})

    def summary(self) -> str:
        """Return the method, the range, the response or resolution, and any warnings."""
        scans = self.y.size // self.x.size
        lines = [
            f"{self.meta['method']}: {scans} scan{'s' * (scans != 1)}, {self.x.size} points "
            f"from {self.x.min():.6g} to {self.x.max():.6g} cm-1"
        ]
        if self.response is not None:
            lines.append(self.response.summary())
        else:
            lines.append(
                "Resolution {resolution:.4g} cm-1, {window} window, phase correction: "
                "{phase}.".format_map(self.meta)
            )
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the spectrum and its response, save to `path` if given, and return the figure."""
        from ._plot import plot_spectra

        return plot_spectra([self], path)
