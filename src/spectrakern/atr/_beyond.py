"""Absorption beyond the measured range, which tilts η inside it.

The reflectance says next to nothing about it. It comes from a table if the user has one, and is
otherwise continued from the ends of the range.
"""

from __future__ import annotations

import codecs
import os
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import complex_array, real_array
from .._base.optional import require
from .._base.trace import Trace
from .._base.typing import ComplexArray, FloatArray, PathLike
from ._dispersion import margins, polygon_dispersion

# Liquids absorb on down through the far infrared, so below the range a background is continued to
# zero wavenumber. Above a group of bands a window follows: a rule of thumb for it, in cm⁻¹.
REACH_ABOVE = 300.0
# The background is the least κ this close to the end, in cm⁻¹, or the scan's median if less.
CLOSE = 20.0
# What a table adds to η is smooth inside the range, so it is computed at this many points, which
# crowd towards the ends, and interpolated. That is good to 10⁻⁵.
SAMPLES = 33
NEAR_INFRARED = 5000.0  # cm⁻¹: above the fundamental bands, and within reach of Cauchy's equation
PER_CENTIMETRE = {"um": 1e4, "nm": 1e7}


@dataclass(frozen=True, eq=False, repr=False)
class IndexTable:
    """A tabulated index on ascending, distinct wavenumbers. η is NaN where only κ is known."""

    x: FloatArray
    index: ComplexArray

    @classmethod
    def of(cls, source: Any) -> IndexTable:
        """Return the table of what a user gave as `beyond`."""
        if isinstance(source, cls):
            return source
        if isinstance(source, str | os.PathLike):
            x, index = _read(source)
        elif isinstance(source, Trace):
            x, index = _of_trace(source)
        elif hasattr(source, "kappa") and np.ndim(source.kappa) == 1:
            x, index = source.x, source.eta + 1j * source.kappa
        else:
            raise TypeError(
                "beyond must be the path of a refractiveindex.info file, a Trace of η + iκ, or "
                f"the OpticalConstants of one scan, not {type(source).__name__}"
            )
        known = np.isfinite(x) & (x > 0) & np.isfinite(index.imag)
        x, first = np.unique(x[known], return_index=True)
        if x.size < 2:
            raise ValueError("beyond must give κ at two or more positive wavenumbers")
        kappa = index[known][first].imag
        if -kappa.min() > max(kappa.max(), 0):
            raise ValueError("beyond has a negative κ: give η + iκ, and not its conjugate")
        return cls(x, index[known][first])

    def __repr__(self) -> str:
        return f"<table from {self.x[0]:g} to {self.x[-1]:g} cm-1>"

    def eta(self, wavenumber: float) -> float:
        """Return η at one wavenumber, or NaN if the table does not reach it."""
        return float(np.interp(wavenumber, self.x, self.index.real, np.nan, np.nan))

    def kappa(self, x: Any) -> FloatArray:
        return np.interp(x, self.x, self.index.imag)

    def sides(self, x: FloatArray) -> tuple[bool, bool]:
        """Say whether the table reaches below and above an ascending axis."""
        sides = bool(self.x[0] < x[0]), bool(self.x[-1] > x[-1])
        if not any(sides):
            raise ValueError(
                f"beyond covers {self.x[0]:g} to {self.x[-1]:g} cm⁻¹, and so nothing beyond the "
                f"data's {x[0]:g} to {x[-1]:g} cm⁻¹"
            )
        return sides


def _of_trace(trace: Trace) -> tuple[FloatArray, ComplexArray]:
    x, unit = real_array("the x of beyond", trace.x), trace.meta.get("x_unit", "cm-1")
    y: Any = (complex_array if np.iscomplexobj(trace.y) else real_array)("beyond", trace.y)
    if y.shape == (2, x.size) and not np.iscomplexobj(y):
        y = y[0] + 1j * y[1]
    if y.shape != x.shape or not np.iscomplexobj(y):
        raise ValueError(
            "a Trace for beyond must hold η + iκ as one complex scan, or η and κ as two real ones"
        )
    if unit not in ("cm-1", *PER_CENTIMETRE):
        raise ValueError(f"the x of beyond is in {unit}, but must be in cm-1, um or nm")
    return (x if unit == "cm-1" else _wavenumbers(x, unit)), y


def _wavenumbers(wavelengths: FloatArray, unit: str) -> FloatArray:
    return PER_CENTIMETRE[unit] / np.where(wavelengths > 0, wavelengths, np.nan)


def _text_of(path: PathLike) -> str:
    """Only the numbers are used, so the code page of the references does not matter."""
    with open(path, "rb") as file:
        data = file.read()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8", "replace")


def _read(path: PathLike) -> tuple[FloatArray, ComplexArray]:
    """Read the ``tabulated nk`` or ``tabulated k`` entry of a refractiveindex.info file."""
    yaml = require("yaml", "io")
    try:
        entries = yaml.load(_text_of(path), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["DATA"]
        tables = {entry["type"]: entry.get("data") for entry in entries}
        kind = next(k for k in ("tabulated nk", "tabulated k") if k in tables)
    except yaml.YAMLError as error:
        fault = " ".join(re.sub(r'in "<.*?>", ', "at ", str(error)).split())
        raise ValueError(
            f"{path} is not a refractiveindex.info file, since it is not valid YAML: {fault}"
        ) from None
    except (KeyError, TypeError, AttributeError, StopIteration):
        raise ValueError(
            f"{path} is not a refractiveindex.info file with a 'tabulated nk' or 'tabulated k' "
            "entry under DATA"
        ) from None
    columns = 3 if kind == "tabulated nk" else 2
    try:
        rows = [line.split() for line in str(tables[kind]).splitlines() if line.strip()]
        table = np.array(rows, float).reshape(len(rows), columns).T
    except ValueError:
        raise ValueError(f"{path}: each row of '{kind}' must hold {columns} numbers") from None
    index = np.empty(len(rows), complex)
    index.real, index.imag = table[1] if columns == 3 else np.nan, table[-1]
    return _wavenumbers(table[0], "um"), index


class Polygon(NamedTuple):
    """A κ that is straight between ascending nodes, and 0 at the first and the last."""

    nodes: FloatArray
    kappa: FloatArray


def outer_polygon(x: FloatArray, side: int, table: IndexTable | None) -> Polygon:
    """Return the κ assumed below (side 0) or above (side 1) an ascending axis.

    It is the table's, or without one a background of 1. Either fades in over the margin in which
    the measured κ fades out. For a table that fading removes only its own value at the end, so
    that its bands keep their shape and the sum is continuous.
    """
    end, margin = x[-side], margins(x)[side]
    if table is None:
        far = (end + REACH_ABOVE, end + 2 * REACH_ABOVE) if side else (margin / 10, 0.0)
        nodes, kappa = np.array([end, margin, *far]), np.array([0.0, 1.0, 1.0, 0.0])
    else:
        own = table.x[table.x > end] if side else table.x[table.x < end]
        last = max(own[-1], margin) + REACH_ABOVE if side else 0.0
        nodes = np.unique([end, margin, *own, last])
        fading = np.maximum((margin - nodes) / (margin - end), 0)
        kappa = table.kappa(nodes) - table.kappa(end) * fading
        kappa[nodes == last] = 0
    order = np.argsort(nodes)
    return Polygon(nodes[order], kappa[order])


class Surroundings:
    """What the absorption beyond one axis adds to η on it, and at the anchor."""

    def __init__(self, x: FloatArray, anchor: float, table: IndexTable | None) -> None:
        from scipy.interpolate import CubicSpline

        self.tabulated = (False, False) if table is None else table.sides(x)
        self._close = x <= x[0] + CLOSE, x >= x[-1] - CLOSE
        angles = np.linspace(0, np.pi, SAMPLES)
        points = np.append(x[0] + (x[-1] - x[0]) * (1 - np.cos(angles)) / 2, anchor)
        shifts = np.array(
            [
                polygon_dispersion(*outer_polygon(x, side, table if known else None), points)
                for side, known in enumerate(self.tabulated)
            ]
        )
        own = np.arccos(np.clip(1 - 2 * (x - x[0]) / (x[-1] - x[0]), -1, 1))
        self._shifts = CubicSpline(angles, shifts[:, :-1] - shifts[:, -1:], axis=1)(own)

    def __call__(self, kappa: FloatArray) -> FloatArray:
        """Return the change of η(x) − η(anchor), for scans of shape (..., n)."""
        below, above = self.levels(kappa)
        return below * self._shifts[0] + above * self._shifts[1]

    def levels(self, kappa: FloatArray) -> list[FloatArray]:
        """Return the factor on each side's `outer_polygon`, of shape (..., 1)."""
        usual = np.median(kappa, axis=-1, keepdims=True)
        return [
            np.ones_like(usual)
            if known
            else np.maximum(np.minimum(kappa[..., close].min(axis=-1, keepdims=True), usual), 0)
            for known, close in zip(self.tabulated, self._close, strict=True)
        ]
