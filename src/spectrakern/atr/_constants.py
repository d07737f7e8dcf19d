"""Optical constants with their uncertainty, and the files that hold them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.checks import number
from .._base.figure import finish, new_figure
from .._base.files import atomic_write
from .._base.typing import ComplexArray, FloatArray, PathLike
from .._base.version import __version__
from .._csv import write_table
from ._panels import draw_index, draw_stack

NOT_SETTLED, TOO_FEW = "not settled", "too few points"  # the kinds of warning that are failures
EXAMPLES = 3  # how many scans a warning about a stack names
_PER_POINT = "eta", "kappa", "eta_error", "kappa_error", "epsilon", "epsilon_error", "saturated"


class Uncertainties(NamedTuple):
    """The standard uncertainties of the index that the user gave, and of the angle in degrees."""

    eta: float
    angle: float

    @classmethod
    def checked(cls, index: float, angle: float, name: str = "eta_error") -> Self:
        for argument, value in (name, index), ("angle_error", angle):
            if number(argument, value) < 0:
                raise ValueError(f"{argument} must not be negative, not {value}")
        return cls(float(index), float(angle))

    def covered(self, name: str) -> str:
        """Say what errors with these uncertainties cover, `name` being that of the index."""
        parts = [f"{name} ± {self.eta:g}"] * bool(self.eta)
        parts += [f"angle ± {self.angle:g}°"] * bool(self.angle)
        return ", ".join(["noise", *parts]) if parts else "noise only"


def standard_errors(index: ComplexArray, terms: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Add independent errors of the index, stacked along the first axis, for n and for ε = n²."""

    def total(parts: ComplexArray) -> ComplexArray:
        return np.sqrt((parts.real**2).sum(axis=0)) + 1j * np.sqrt((parts.imag**2).sum(axis=0))

    return total(terms), total(2 * index * terms)


@dataclass(frozen=True, eq=False)
class OpticalConstants:
    """The refractive index η + iκ and the permittivity ε of one scan or a stack of scans.

    `kramers_kronig` and `optical_constants` return it. ``constants[i]`` is one scan of a stack.

    Attributes
    ----------
    x : ndarray, shape (n,)
        Wavenumbers in cm⁻¹.
    eta, kappa, eta_error, kappa_error : ndarray, shape (n,) or (..., n)
        The two parts of the index, and their standard errors.
    epsilon, epsilon_error : ndarray of complex, shaped like `eta`
        ε = (η + iκ)². Each part of the error belongs to that part of ε.
    description : str
        How the constants were obtained, with the geometry.
    saturated : ndarray of bool, shaped like `eta`
        The points at which the reflectance says little about κ.
    errors_cover : str
        The sources of error that the standard errors include.
    """

    x: FloatArray
    eta: FloatArray
    kappa: FloatArray
    eta_error: FloatArray
    kappa_error: FloatArray
    epsilon: ComplexArray
    epsilon_error: ComplexArray
    description: str
    saturated: NDArray[np.bool_] = None  # type: ignore[assignment]
    errors_cover: str = "noise"
    _warnings: tuple[dict[str, str], ...] = ()  # for each scan, its text by kind

    def __post_init__(self) -> None:
        if self.saturated is None:
            object.__setattr__(self, "saturated", np.zeros(np.shape(self.eta), bool))
        if not self._warnings:
            object.__setattr__(self, "_warnings", ({},) * int(np.prod(self.shape)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # pickles from version 0.1 lack the last three fields

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the stack of scans: ``()`` for one scan."""
        return np.shape(self.eta)[:-1]

    @property
    def flagged(self) -> NDArray[np.bool_]:
        """Whether each scan has a warning, of shape `shape`."""
        return np.array([bool(found) for found in self._warnings], bool).reshape(self.shape)

    @property
    def success(self) -> NDArray[np.bool_]:
        """Whether each scan has constants that reproduce it, of shape `shape`."""
        failed = [NOT_SETTLED in found or TOO_FEW in found for found in self._warnings]
        return ~np.array(failed, bool).reshape(self.shape)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What undermines these constants. For a stack, each kind is counted and given once."""
        if not self.shape:
            return tuple(self._warnings[0].values())
        scans: dict[str, list[int]] = {}
        for k, found in enumerate(self._warnings):
            for kind in found:
                scans.setdefault(kind, []).append(k)
        return tuple(
            f"in {len(which)} of {len(self._warnings)} scans "
            f"({', '.join(map(str, which[:EXAMPLES]))}{', …' * (len(which) > EXAMPLES)}), as in "
            f"scan {which[0]}, {self._warnings[which[0]][kind]}"
            for kind, which in scans.items()
        )

    def __getitem__(self, index: Any) -> Self:
        if not self.shape:
            raise TypeError("these constants are of one scan: index their eta or kappa instead")
        rows = np.arange(len(self._warnings)).reshape(self.shape)[index]
        arrays = {n: getattr(self, n).reshape(-1, self.x.size)[rows] for n in _PER_POINT}
        return replace(self, **arrays, _warnings=tuple(self._warnings[k] for k in np.ravel(rows)))

    def summary(self) -> str:
        """Return how the constants were obtained, their extremes, and the warnings."""
        lines = [self.description]
        if self.shape:
            lines.append(
                f"{len(self._warnings)} scans, of which {self.flagged.sum()} have warnings."
            )
        if np.isfinite(self.kappa).any():
            peak = np.unravel_index(np.nanargmax(self.kappa), self.kappa.shape)
            lines.append(
                f"eta runs from {np.nanmin(self.eta):.4f} to {np.nanmax(self.eta):.4f}. The "
                f"largest kappa is {self.kappa[peak]:.4g} ± {self.kappa_error[peak]:.2g}, at "
                f"{self.x[peak[-1]]:g} cm-1.\nThe errors cover {self.errors_cover}."
            )
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw η and κ with their errors and saturated ranges, and return the Matplotlib figure.

        With a `path`, the figure is saved there. A stack is drawn as one line a scan.
        """
        figure = new_figure(path, (8, 6))
        axes = figure.subplots(2, sharex=True)
        (draw_stack if self.shape else draw_index)(axes, self)
        axes[0].set_title(self.description, fontsize="small", wrap=True)
        return finish(figure, path)

    def to_csv(self, path: PathLike) -> None:
        """Write one row a wavenumber: η, κ and both parts of ε, each followed by its error.

        The scans of a stack go one below the other, with their number and their kinds of warning,
        and without their missing points.
        """
        columns = self._columns()
        if self.shape:
            kinds = ["; ".join(found) for found in self._warnings]
            labels = {"scan": np.arange(len(kinds)), "warnings": np.array(kinds, object)}
            columns = {name: np.repeat(v, self.x.size) for name, v in labels.items()} | columns
            present = ~np.isnan(columns["kappa"])
            columns = {name: column[present] for name, column in columns.items()}
        write_table(path, columns)

    def to_yaml(self, path: PathLike) -> None:
        """Write a ``tabulated nk`` file of refractiveindex.info: wavelength in µm, η and κ."""
        if self.shape:
            raise ValueError("a YAML file holds one scan: take constants[i], or write a CSV file")
        known = np.flatnonzero(~np.isnan(self.kappa))
        x, first = np.unique(self.x[known], return_index=True)
        if x[0] <= 0:
            raise ValueError(f"x reaches {x[0]:g} cm⁻¹, which has no wavelength")
        rows = np.column_stack([1e4 / x, self.eta[known[first]], self.kappa[known[first]]])[::-1]
        with atomic_write(path, text=True) as file:
            file.write(f"REFERENCES: |\n    Computed with spectrakern {__version__}.\n")
            file.write(f"COMMENTS: |\n    {self.description}\n")
            file.write("DATA:\n  - type: tabulated nk\n    data: |\n")
            np.savetxt(file, rows, "        %.9E %.7E %.7E")

    def _columns(self) -> dict[str, Any]:
        columns = {"wavenumber_cm-1": np.broadcast_to(self.x, self.eta.shape).ravel()}
        for name, value, error in (
            ("eta", self.eta, self.eta_error),
            ("kappa", self.kappa, self.kappa_error),
            ("epsilon_real", self.epsilon.real, self.epsilon_error.real),
            ("epsilon_imag", self.epsilon.imag, self.epsilon_error.imag),
        ):
            columns |= {name: value.ravel(), f"{name}_error": error.ravel()}
        return columns
