"""Join scans that are named as the real and imaginary parts of one."""

import re
from dataclasses import replace

import numpy as np

from .._base.trace import Trace
from ._options import listed

# As in "Re", "Im(chi)", "chi_real", "chiImag", "Reχ(2)" and "imaginary part".
_EDGES = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?:{})(?:(?![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
_REAL = re.compile(_EDGES.format(r"(?i:re|real|realteil)|実部|实部"))
_IMAGINARY = re.compile(_EDGES.format(r"(?i:im|imag|imaginary|imaginärteil)|虚部"))


def with_complex_scans(trace: Trace) -> Trace:
    """Return one complex scan for each pair of parts, or `trace` itself if it has no pair."""
    if trace.y.ndim != 2 or trace.y.dtype.kind == "c":
        return trace
    real, imaginary = (
        {_stem(name, part): i for i, name in enumerate(trace.names) if part.search(name)}
        for part in (_REAL, _IMAGINARY)
    )
    if not (stems := [stem for stem in real if stem in imaginary]):
        return trace
    first, second = ([places[stem] for stem in stems] for places in (real, imaginary))
    shape = (len(stems),) if len(stems) > 1 else ()
    y = np.empty((len(stems), trace.x.size), complex)
    y.real, y.imag = trace.y[first], trace.y[second]
    notes = list(trace.meta.get("notes", ()))
    paired = {*first, *second}
    if others := [repr(name) for i, name in enumerate(trace.names) if i not in paired]:
        notes.append(
            f"left out {listed(others)}, beside real and imaginary parts; choose with y (--y)"
        )
    sigma = trace.sigma
    if sigma is not None:
        if not np.array_equal(sigma[first], sigma[second], equal_nan=True):
            notes.append("the real and imaginary parts differ in their errors; both get the RMS")
        sigma = np.sqrt((sigma[first] ** 2 + sigma[second] ** 2) / 2).reshape(*shape, -1)
    source = dict(trace.meta.get("source", {}))
    source["y"] = f"{source.get('y', 'the scans')}, as real and imaginary parts"
    return replace(
        trace,
        y=y.reshape(*shape, -1),
        sigma=sigma,
        names=tuple(stem or "complex" for stem in stems),
        meta={**trace.meta, "source": source, "notes": notes},
        coords={
            name: values[first].reshape(shape)
            for name, values in trace.coords.items()
            if np.array_equal(values[first], values[second])
        },
    )


def _stem(name: str, part: re.Pattern[str]) -> str:
    """Return what the names of the two parts have in common."""
    return part.sub("", name).strip(" _-:./")
