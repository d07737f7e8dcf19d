"""The crystal and the beam."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from .._base.checks import integer, number, positive
from .._base.trace import Trace
from .._base.typing import ComplexArray, FloatArray
from .._reference import fresnel

CRYSTALS = {"diamond": 2.38, "ZnSe": 2.40, "Ge": 4.0}
POLARIZATIONS = {"unpolarized": 0.5, "s": 1.0, "p": 0.0}
# The header entries that describe the accessory: those of JCAMP-DX, and OPUS's accessory and
# sample form. "Ge" elsewhere may well name a detector, a beam splitter or the sample.
ACCESSORY_ENTRIES = {"jcamp": ("SAMPLINGPROCEDURE",), "opus": ("ACC", "SFM")}
SPELLINGS = {"diamond": "diam[oa]n[dt]", "ZnSe": "znse|zinc selenide", "Ge": "ge|germanium"}
# The time of a fit grows with their number. Crystals have up to 50, and fibres a few hundred.
MOST_REFLECTIONS = 2_000
ANGLE_STEP = 1e-4  # degrees, for a central difference that is good to about ten digits


@dataclass(frozen=True)
class Geometry:
    """How the light meets the sample. `ATRModel` describes the fields."""

    crystal: str | float
    angle: float
    polarization: str | float
    reflections: int

    @classmethod
    def checked(
        cls, crystal: str | float, angle: float, polarization: str | float, reflections: int
    ) -> Self:
        """Return the geometry of a user's arguments, with names in their standard spelling."""
        if isinstance(crystal, str):
            crystal = _named("crystal", crystal, CRYSTALS)
        else:
            crystal = positive("crystal", crystal)
        if not 0 <= (angle := number("angle", angle)) < 90:
            raise ValueError(f"angle must be at least 0 and below 90 degrees, not {angle:g}")
        if isinstance(polarization, str):
            polarization = _named("polarization", polarization, POLARIZATIONS)
        elif not 0 <= (polarization := number("polarization", polarization)) <= 1:
            raise ValueError(
                f"polarization is the share of s light, from 0 to 1, not {polarization:g}"
            )
        reflections = integer("reflections", reflections, maximum=MOST_REFLECTIONS)
        return cls(crystal, angle, polarization, reflections)

    @cached_property
    def settings(self) -> fresnel.Settings:
        """The kernel's settings for a sample with no bands."""
        crystal, mix, angle = self.crystal, self.polarization, math.radians(self.angle)
        index = CRYSTALS[crystal] if isinstance(crystal, str) else crystal
        share = POLARIZATIONS[mix] if isinstance(mix, str) else mix
        return fresnel.Settings(
            0, index, math.cos(angle), index * math.sin(angle), share, self.reflections
        )

    @property
    def critical_index(self) -> float:
        """n_c sin θ: reflection is total for a sample whose index is below it."""
        return self.settings.critical

    def reflect(self, index: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """Return R for a sample of this index, and the slope g with which dR = Re(g·dn)."""
        return fresnel.reflect(self.settings, index, True)

    def by_angle(self, index: ComplexArray) -> FloatArray:
        """Return ∂R/∂θ, per degree."""
        above, below = (
            fresnel.reflect(replace(self, angle=self.angle + step).settings, index, False)[0]
            for step in (ANGLE_STEP, -ANGLE_STEP)
        )
        return (above - below) / (2 * ANGLE_STEP)

    def __str__(self) -> str:
        name = f"{self.crystal} " * isinstance(self.crystal, str)
        if not isinstance(self.polarization, str):
            light = f"{self.polarization:.0%} s-polarized"
        else:
            light = self.polarization + "-polarized" * (self.polarization != "unpolarized")
        return (
            f"{name}crystal (index {self.settings.crystal:g}), {self.angle:g} degrees, {light}, "
            f"{self.reflections} reflection{'s' * (self.reflections != 1)}"
        )


def stated_crystal(trace: Trace) -> str | None:
    """Return the ATR crystal that a file's header names, or None.

    It is looked for in JCAMP-DX's ``SAMPLING PROCEDURE``, in OPUS's accessory and sample form, and
    in the lines of a text file's header that mention ATR or a crystal.

    Returns
    -------
    {"diamond", "ZnSe", "Ge"} or None
        None also if several are named, except that "diamond/ZnSe" is a diamond on a ZnSe lens.
    """
    header = map(str, trace.meta.get("header", ()))
    texts = [line for line in header if re.search(r"(?i)(?<![a-z])(atr|crystal)(?![a-z])", line)]
    for source, names in ACCESSORY_ENTRIES.items():
        texts += [str(trace.meta.get(source, {}).get(name, "")) for name in names]
    found = [
        name
        for name, spelling in SPELLINGS.items()
        if re.search(rf"(?i)(?<![a-z])({spelling})(?![a-z])", " ".join(texts))
    ]
    return found[0] if len(found) == 1 or found == ["diamond", "ZnSe"] else None


def _named(argument: str, value: str, known: Mapping[str, float]) -> str:
    """Return the spelling under which `value` is `known`, in whatever case it was given."""
    for name in known:
        if name.lower() == value.lower():
            return name
    names = ", ".join(map(repr, known))
    raise ValueError(f"{argument} must be one of {names} or a number, not {value!r}")
