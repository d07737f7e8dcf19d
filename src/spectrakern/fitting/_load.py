"""Load a saved result."""

from typing import Any

from .._base.archive import damaged
from .._base.typing import PathLike
from ._custom.saved import with_function
from ._model import Model, restore_model
from ._results.batch import BatchResult
from ._results.fit import FitResult
from ._results.joint import GlobalResult
from ._results.saving import read_result

KINDS: dict[str, Any] = {kind.__name__: kind for kind in (FitResult, BatchResult, GlobalResult)}


def load(path: PathLike, model: Any = None) -> Any:
    """Read a result that its `save` method wrote, with this or any earlier release.

    Parameters
    ----------
    path : str or path
    model : CustomModel, or a list with one model a dataset, optional
        A file holds no code. Without its `CustomModel`, a result has its values, errors and fitted
        curves, but cannot be evaluated elsewhere or refitted.

    Returns
    -------
    FitResult, BatchResult or GlobalResult
    """
    listed = isinstance(model, list | tuple)
    for one in model if listed else [model]:
        if not isinstance(one, Model | None):
            raise TypeError(f"model must be the CustomModel that was fitted, not {one!r}")
    try:
        header, parts = read_result(path)
        given = model if listed else [model] * len(parts)
        if len(given) != len(parts):
            raise ValueError(f"model lists {len(given)} models, but the file has {len(parts)} fits")
        curves = [
            with_function(restore_model(part.record["model"]), part.arrays, one)._curve
            for part, one in zip(parts, given, strict=True)
        ]
        result = object.__new__(KINDS[header["kind"]])
        result._load(header, list(zip(curves, parts, strict=True)))
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path, f"its header does not match its content: {error!r}") from None
    return result
