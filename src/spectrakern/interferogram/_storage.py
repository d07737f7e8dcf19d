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
_VERSION = 1


def save(
    path: PathLike,
    settings: dict[str, Any],
    x: FloatArray,
    wavenumbers: FloatArray,
    terms: Decomposition,
) -> None:
    """Write the settings and the decomposition, with a digest that binds them together."""
    arrays = {"x": x, "wavenumbers": wavenumbers, **vars(terms)}
    header = {"settings": settings, "usable": arrays.pop("usable")}
    if terms.left is terms.right:
        del arrays["left"]
    write_archive(path, _FORMAT, _VERSION, {**header, "digest": _digest(header, arrays)}, arrays)


def load(
    path: PathLike, expected: dict[str, Any]
) -> tuple[dict[str, Any], FloatArray, FloatArray, Decomposition]:
    """Return what `save` was given, if it is intact and has the `expected` settings."""
    header, arrays = read_archive(path, _FORMAT, _VERSION)
    if header.get("digest") != _digest(header, arrays):
        raise damaged(path, "its decomposition does not belong to its settings")
    settings = header["settings"]
    for name, value in expected.items():
        if name not in settings:
            raise ValueError(
                f"{path} holds a solver for the {settings['kernel']} kernel, which has no setting "
                f"{name!r}: {suggestion(name, settings)}"
            )
        if not _agree(settings[name], value):
            raise ValueError(
                f"{path} was made with {name}={settings[name]!r}, not {value!r}: "
                "load another file, or make a new solver"
            )
    x, wavenumbers = arrays.pop("x"), arrays.pop("wavenumbers")
    arrays.setdefault("left", arrays["right"])
    return settings, x, wavenumbers, Decomposition(**arrays, usable=header["usable"])


def _agree(stored: Any, value: Any) -> bool:
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=1e-6)
    return bool(stored == value)


def _digest(header: dict[str, Any], arrays: dict[str, Any]) -> str:
    layout = {name: (array.shape, array.dtype.str) for name, array in arrays.items()}
    text = json.dumps([header.get("settings"), header.get("usable"), layout], sort_keys=True)
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).data)
    return digest.hexdigest()
