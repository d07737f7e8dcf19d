"""A fit's optical constants, with their uncertainty, and the files that hold them."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import number
from .._base.csv import write_table
from .._base.files import atomic_write
from .._base.outcome import AT_LOWER_BOUND, AT_UPPER_BOUND, HELD
from .._base.typing import ComplexArray, FloatArray, PathLike
from .._base.version import __version__
from .._reference import fresnel
from ..fitting._extend import FitResult, check_axis, curve_covariance, evaluate
from ._outside import atr_curve


@dataclass(frozen=True, eq=False)
class OpticalConstants:
    """The refractive index η + iκ and the permittivity ε on a grid, from `optical_constants`.

    Attributes
    ----------
    x : ndarray, shape (n,)
        Wavenumbers in cm⁻¹.
    eta, kappa, eta_error, kappa_error : ndarray, shape (n,)
        The two parts of the index, and their standard errors.
    epsilon, epsilon_error : ndarray of complex, shape (n,)
        ε = (η + iκ)². Each part of the error belongs to that part of ε.
    description : str
        How the constants were obtained.
    """

    x: FloatArray
    eta: FloatArray
    kappa: FloatArray
    eta_error: FloatArray
    kappa_error: FloatArray
    epsilon: ComplexArray
    epsilon_error: ComplexArray
    description: str

    def to_csv(self, path: PathLike) -> None:
        """Write one row a wavenumber: η, κ and both parts of ε, each followed by its error."""
        write_table(path, self._columns())

    def to_yaml(self, path: PathLike) -> None:
        """Write a ``tabulated nk`` file of refractiveindex.info: wavelength in µm, η and κ."""
        x, first = np.unique(self.x, return_index=True)
        if x[0] <= 0:
            raise ValueError(f"x reaches {x[0]:g} cm⁻¹, which has no wavelength")
        rows = np.column_stack([1e4 / x, self.eta[first], self.kappa[first]])[::-1]
        with atomic_write(path, text=True) as file:
            file.write(f"REFERENCES: |\n    Fitted with spectrakern {__version__}.\n")
            file.write(f"COMMENTS: |\n    {self.description}\n")
            file.write("DATA:\n  - type: tabulated nk\n    data: |\n")
            np.savetxt(file, rows, "        %.9E %.7E %.7E")

    def _columns(self) -> dict[str, FloatArray]:
        columns = {"wavenumber_cm-1": self.x}
        for name, value, error in (
            ("eta", self.eta, self.eta_error),
            ("kappa", self.kappa, self.kappa_error),
            ("epsilon_real", self.epsilon.real, self.epsilon_error.real),
            ("epsilon_imag", self.epsilon.imag, self.epsilon_error.imag),
        ):
            columns |= {name: value, f"{name}_error": error}
        return columns


def optical_constants(
    fit: FitResult, x: ArrayLike | None = None, n0_error: float = 0.0
) -> OpticalConstants:
    """Return η, κ and ε of a fit, with standard errors propagated from its covariance.

    Parameters
    ----------
    fit : FitResult
        Of an `ATRModel`: one scan, or one of a batch or a global fit.
    x : array_like, shape (n,), optional
        Wavenumbers in cm⁻¹; by default the data's. Points beyond the data draw a warning.
    n0_error : float
        The standard uncertainty of a held n0, which usually outweighs the noise. It enters η
        directly, and κ through the way in which the fitted bands would follow n0.
    """
    curve, points = atr_curve(fit), (fit.x if x is None else check_axis(x)).copy()
    model, fitted, size = curve.model, fit._scan.tidied().x, len(curve.table)
    if x is not None and (points.min() < fitted[0] - 1 or points.max() > fitted[-1] + 1):
        warnings.warn(
            f"x reaches beyond the fitted {fitted[0]:g} to {fitted[-1]:g} cm⁻¹, where the optical "
            "constants are not measured",
            stacklevel=2,
        )
    values, covariance = fit._out.values[0, :size], _covariance(fit, n0_error)[:size, :size]
    index, slopes = curve.index(points, values), fresnel.index(points, values, True)[1:]

    def error(rows: FloatArray) -> FloatArray:
        return np.sqrt(abs(((covariance @ rows) * rows).sum(axis=0)))

    squares = 2 * index * slopes
    description = (
        f"From ATR reflectance over {fitted[0]:g}-{fitted[-1]:g} cm-1 (crystal {model.crystal}, "
        f"{model.angle:g} degrees, polarization {model.polarization}, reflections "
        f"{model.reflections}), with {model.bands} Lorentz bands and n0 = {values[-1]:g}."
    )
    return OpticalConstants(
        points,
        index.real,
        index.imag,
        error(slopes.real),
        error(slopes.imag),
        index**2,
        error(squares.real) + 1j * error(squares.imag),
        description,
    )


def _covariance(fit: FitResult, n0_error: float) -> FloatArray:
    """Return the fit's covariance, plus the spread that comes from a held n0."""
    covariance, n0 = curve_covariance(fit), fit._curve.table.index["n0"]
    if number("n0_error", n0_error) < 0:
        raise ValueError(f"n0_error must not be negative, not {n0_error}")
    if not n0_error:
        return covariance
    if fit._out.flags[0, n0] != HELD:
        raise ValueError("n0_error is for a held n0, but this fit's n0 is free and has its own")
    scan, variables = fit._scan.tidied(), fit._problem.constraints.variables
    rows = evaluate(fit._curve, scan.x[None], fit._out.values, True)[0] * scan.weights
    moves = variables.slopes(fit._out.values)[0]
    moves[np.isin(fit._out.flags[0], (AT_LOWER_BOUND, AT_UPPER_BOUND))] = 0
    design = rows.T @ moves
    lengths = np.linalg.norm(design, axis=0) + 1e-300
    follow = -moves @ (np.linalg.lstsq(design / lengths, rows[n0], rcond=1e-9)[0] / lengths)
    follow[n0] = 1
    return covariance + n0_error**2 * np.outer(follow, follow)
