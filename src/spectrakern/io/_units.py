"""One spelling for each unit, however a file writes it, and wavelengths as wavenumbers."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._base.trace import Trace

_X_PATTERNS = {
    "cm-1": r"cm\s*(\^|\*\*)?[({]?-1[)}]?|1?\s*/\s*cm|kaysers?"
    r"|(per|inverse|reciprocal)[ _](cm|centimet(er|re)s?)",
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"[uμ]m|micromet(er|re)s?|microns?",
    "mm": r"mm|millimet(er|re)s?",
    "ppm": r"ppm",
    "Hz": r"hz|hertz",
    "s": r"s|sec|seconds?",
    "ms": r"ms|msec|milliseconds?",
    "us": r"[uμ]s|[uμ]sec|microseconds?",
}
# Units that have no spelling of ours, and ours once they are inverted, divided or multiplied.
_SYMBOL = (
    r"(?:[fpnuμmckg]?(?:m|s|hz|ev)|thz|rad|å|angstroms?|(?:centi|milli|micro|nano)?met(?:er|re)s?)"
)
_POWER = r"(?:\s*(?:\^|\*\*)\s*(?:-?\d|[({]-?\d[)}])|\s?-[1-3]|[23])"
_MULTIPLE = re.compile(
    rf"(?<![a-z0-9.])(?:10\s*(?:\^|\*\*)\s*[({{]?-?\d+[)}}]?|10-?[2-9]|1e[-+]?\d+|1000)"
    rf"\s*[*×·/]?\s*{_SYMBOL}{_POWER}?(?![a-z0-9])"
)
_COMPOUND = re.compile(
    rf"(?<![a-z0-9μ'])(?:(?:(?:1|{_SYMBOL})\s*/\s*|per |inverse ){_SYMBOL}"
    rf"|{_SYMBOL}{_POWER})(?![a-z0-9])"
)
_PER_LENGTH = re.compile(r"(?<![a-z])rad\s*/?\s*cm(\^?-1)?")
_OTHER = re.compile(
    r"(?<![a-z0-9μ'])(?:[mk]?ev|[kmgt]hz|[fpn]s|å|angstroms?|(?<=[(\[/])\s*(?:c?m|pm|min|h|deg)(?=$|[)\]]))"
    r"(?![a-z0-9])"
)
_NO_UNIT = re.compile(r"|1|-|none|a\.? ?u\.?|arb.*|unknown|dimensionless")
_WAVENUMBER = r"wave[ _]?n(um|o\b|o_)|wellenzahl|nombre d.onde|波数|^wn$"
_AXIS_NAME = (
    r"(x\d*|x[ _-]?(axis|values?|data)|λ|lambda|ω|omega|(raman[ _]?)?shift)\s*($|[(\[/])"
    r"|(ir[ _])?(wave[ _]?length|freq)|wellenl|波長|波长"
)
_Y_PATTERNS = {
    "ATR units": r"(?<![a-z])atr[ _-]?(units?|einheiten)",
    "absorbance": r"absorbanc|absorbanz|extinktion|吸光度|(?<![a-z])abs(?![a-z(^])",
    "transmittance": r"transmit|transmission|透過率|透过率|透射率|%\s*t(?![a-z])|^t\W*%",
    "reflectance": r"reflect(ance|ivity|ion)|reflexion|反射率|%\s*r(?![a-z])|^r\W*%",
    "kubelka-munk": r"kubelka",
}
_UNIT_A = re.compile(r"^A$|[(\[]A[)\]]$")
_PER_CENTIMETRE = {"nm": 1e7, "um": 1e4}


def x_unit(text: str) -> str | None:
    """Return the unit of x that a heading or a label states, if it is a known one."""
    unit = _any_x_unit(text)
    return unit if unit in _X_PATTERNS else None


@lru_cache(maxsize=256)  # a series of files repeats its headings
def _any_x_unit(text: str) -> str | None:
    """Return a known unit in our spelling, and another in that of the file."""
    plain = _plain(text)
    text = plain.lower()
    strange = _MULTIPLE.search(text)
    for unit, pattern in _X_PATTERNS.items():
        if not strange and re.search(rf"(?<![a-z0-9ß-öø-žμ'])({pattern})(?![a-z0-9ß-öø-ž])", text):
            strange = (_PER_LENGTH if unit == "cm-1" else _COMPOUND).search(text)
            if not strange:
                return unit
    if strange := strange or _COMPOUND.search(text) or _OTHER.search(text):
        return (plain if len(plain) == len(text) else text)[strange.start() : strange.end()].strip()
    return "cm-1" if re.search(_WAVENUMBER, text) else None


@lru_cache(maxsize=256)
def y_unit(text: str) -> str | None:
    """Return the quantity that a heading or a label states for y, if it is a known one."""
    text = _folded(text)
    if re.search(
        r"(?<![a-z0-9])1\s*-\s*(r|t)|log|(?<![a-z])(m(od|abs|au)|db|ppm)(?![a-z])|‰", text
    ):
        return None
    for unit, pattern in _Y_PATTERNS.items():
        if re.search(pattern, text):
            scaled = unit.endswith(("ttance", "ctance")) and re.search(r"%|per ?cent", text)
            return f"percent {unit}" if scaled else unit
    return None


@lru_cache(maxsize=256)
def names_an_axis(text: str) -> bool:
    """Say whether a heading is one that people give to x."""
    text = _folded(text)
    only_a_unit = re.fullmatch(r"\W*(1/cm|cm\W*1|nm|[uμ]m)\W*", text)
    return bool(only_a_unit or re.search(_WAVENUMBER, text) or re.match(_AXIS_NAME, text))


def stated(x_text: str, y_texts: Iterable[str], unit: str = "") -> dict[str, str]:
    """Return the entries of `meta` about units that these headings support.

    `unit` is that of x, if the file gives it apart from the name. One that we have no spelling for
    becomes ``stated_x_unit``, so that x is never taken to be in another.
    """
    if _NO_UNIT.fullmatch(unit.strip().lower()):
        of_x = None if unit.strip() else _any_x_unit(x_text)
    else:
        known = (
            name
            for name, form in _X_PATTERNS.items()
            if re.fullmatch(form, _folded(unit).strip("()[]{} "))
        )
        of_x = next(
            known, "cm-1" if re.fullmatch(r"wave ?numbers?", _folded(unit)) else unit.strip()
        )
    # Against wavenumbers, A is absorbance. Against time, it would be amperes.
    y_units = (
        "absorbance" if of_x == "cm-1" and _UNIT_A.search(text) else y_unit(text)
        for text in y_texts
    )
    first = next(y_units, None)
    shared = first if first and all(unit == first for unit in y_units) else None
    found = {"x_unit" if of_x in _X_PATTERNS else "stated_x_unit": of_x, "y_unit": shared}
    return {key: unit for key, unit in found.items() if unit}


def in_wavenumbers(trace: Trace, unit: str) -> Trace:
    """Return `trace`, whose x is in `unit` (``"auto"``: as the file states), with x in cm⁻¹."""
    in_file = trace.meta.get("x_unit", trace.meta.get("stated_x_unit"))
    given = in_file if unit == "auto" else x_unit(str(unit))
    if given not in ("cm-1", *_PER_CENTIMETRE):
        if unit == "auto" and in_file:
            raise ValueError(f"the file gives x in {in_file}, and only nm and um are converted")
        if unit == "auto":
            raise ValueError("the file gives no wavelength unit: set x_unit (--x-unit) to nm or um")
        raise ValueError(f"x_unit must be 'nm', 'um', 'cm-1' or 'auto', not {unit!r}")
    if in_file not in (None, given):
        raise ValueError(f"x_unit (--x-unit) is {unit}, but the file gives x in {in_file}")
    x = trace.x
    if given != "cm-1":
        if np.min(x) <= 0:
            raise ValueError(f"x reaches {np.min(x):g}, so it is not a wavelength in {given}")
        x = _PER_CENTIMETRE[given] / x
    return replace(trace, x=x, meta={**trace.meta, "x_unit": "cm-1"})


def _plain(text: str) -> str:
    """Make superscripts, full-width forms and dashes plain."""
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).strip()


def _folded(text: str) -> str:
    return _plain(text).lower()
