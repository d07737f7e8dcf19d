"""Give a loaded `CustomModel` its saved curves, or the user's function in their place."""

from typing import Any

import numpy as np

from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._model import Model, ScaledModel
from .model import CustomModel


def _unscaled(model: Model) -> Model:
    return model.model if isinstance(model, ScaledModel) else model


def with_function(restored: Model, arrays: dict[str, Any], given: Any) -> Model:
    """Return the model of a loaded fit or batch, given its arrays and any model from the user."""
    model, given = _unscaled(restored), _unscaled(given)
    if not isinstance(model, CustomModel):
        if given is not None and given != model:
            raise ValueError(f"model is {given!r}, but the file holds {model!r}: leave it out")
        return restored
    x = np.asarray(arrays["x"], float).reshape(-1, arrays["x"].shape[-1])
    values = arrays["values"][:, : len(model.parameter_names)]
    if given is None:
        record = model.function
        record.x, record.values = x, values
        record.curves, record.slopes = arrays["curves"], arrays.get("slopes")
        return restored
    if given.parameter_names != model.parameter_names:
        raise ValueError(f"model is {given!r}, but the file has the parameters of {model!r}")
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))[:4]
    if rows.size:
        _check_curves(given, x[rows % len(x)], values[rows], arrays["curves"][rows])
    return given if restored is model else ScaledModel(given)


def _check_curves(given: Model, x: FloatArray, values: FloatArray, saved: FloatArray) -> None:
    try:
        found = evaluate(given._curve, x, values)
    except Exception as error:  # or the loader would blame the file
        raise ValueError(f"model fails at the saved values: {error!r}") from error
    size = abs(saved[np.isfinite(saved)]).max(initial=0.0)
    if not np.allclose(found, saved, rtol=0, atol=1e-6 * size, equal_nan=True):
        raise ValueError(
            "model does not give the saved curve at the saved values: give the function that was "
            "fitted, or leave model out"
        )
