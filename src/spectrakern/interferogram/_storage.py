"""The file of a saved Hilbert–Schmidt solver."""

import hashlib
import json
import math
from typing import Any

import numpy as np

from .._base.archive import damaged, read_archive, write_archive
from .._base.checks import suggestion
from .._base.typing import FloatArray, PathLike
from ._decomposition import Decomposition

_FORMAT = "spectrakern Hilbert-Schmidt solver"
# An iterative solver has no decomposition, which takes version 2. A dense one stays version 1.
_DENSE_VERSION, _VERSION = 1, 2
# A step that was typed or computed agrees with the stored one to this fraction.
_SAME_SETTING = 1e-6


def save(
    path: PathLike,
    settings: dict[str, Any],
    x: FloatArray,
    wavenumbers: FloatArray,
    terms: Decomposition | None,
) -> None:
    """Write the settings and any decomposition, with a digest that binds them together."""
    arrays = {"x": x, "wavenumbers": wavenumbers, **(vars(terms) if terms else {})}
    header = {"settings": settings, "usable": arrays.pop("usable", None)}
    if terms and terms.left is terms.right:
        del arrays["left"]
    version = _DENSE_VERSION if terms else _VERSION
    write_archive(path, _FORMAT, version, {**header, "digest": _digest(header, arrays)}, arrays)


def load(
    path: PathLike, expected: dict[str, Any]
) -> tuple[dict[str, Any], FloatArray, FloatArray, Decomposition | None]:
    """Return what `save` was given, if it is intact and has the `expected` settings."""
    header, arrays = read_archive(path, _FORMAT, _VERSION)
    if header.get("digest") != _digest(header, arrays):
        raise damaged(path, "its decomposition does not belong to its settings")
    settings = header["settings"]
    stored = {**settings, "method": "iterative" if header["usable"] is None else "dense"}
    for name, value in expected.items():
        if name not in stored:
            raise ValueError(
                f"{path} holds a solver for the {settings['kernel']} kernel, which has no setting "
                f"{name!r}: {suggestion(name, stored)}"
            )
        if not _agree(stored[name], value):
            raise ValueError(
                f"{path} was made with {name}={stored[name]!r}, not {value!r}: "
                "load another file, or make a new solver"
            )
    x, wavenumbers = arrays.pop("x"), arrays.pop("wavenumbers")
    if header["usable"] is None:
        return settings, x, wavenumbers, None
    arrays.setdefault("left", arrays["right"])
    return settings, x, wavenumbers, Decomposition(**arrays, usable=header["usable"])


def _agree(stored: Any, value: Any) -> bool:
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=_SAME_SETTING)
    return bool(stored == value)


def _digest(header: dict[str, Any], arrays: dict[str, Any]) -> str:
    layout = {name: (array.shape, array.dtype.str) for name, array in arrays.items()}
    text = json.dumps([header.get("settings"), header.get("usable"), layout], sort_keys=True)
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).data)
    return digest.hexdigest()
