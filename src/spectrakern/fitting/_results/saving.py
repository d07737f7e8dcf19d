"""Save fit results, and load them again.

The format is an archive (see `_archive`) named "spectrakern.result". Its header gives the kind of
result and a list of parts: one for a fit or a batch, and one a dataset for a global fit. A part
records the model, constraints and solver; its arrays are stored as ``<part number>.<name>``.
For a `CustomModel` they include its curves, since its function cannot be stored.
The scans of a large batch lie beside the archive (see `_results_data`).
"""

from typing import Any

import numpy as np

from ..._base.archive import damaged, read_archive, write_archive
from ..._base.typing import PathLike
from ..._base.version import __version__
from ..._reference.problem import Outcome
from .. import BatchResult, FitResult, GaussNewton, GlobalResult, LevenbergMarquardt
from .._core.backend import Problem
from .._core.constraints import Constraints
from .._core.record import describe
from .._core.scan import Scan
from .._core.stack import Stack
from .._custom.saved import custom_arrays, with_function
from .._model import Model, restore_model
from .fit import SearchStep
from .saved_scans import fetch, store

FORMAT, VERSION = "spectrakern.result", 1
SOLVERS = {solver.__name__: solver for solver in (LevenbergMarquardt, GaussNewton)}


def _problem(part: dict[str, Any], arrays: dict[str, Any], given: Any) -> Problem:
    model = with_function(restore_model(part["model"]), arrays, given)
    fixed = model._table.match("fixed", part["fixed"])
    solver = SOLVERS[part["solver"]["class"]](**part["solver"]["arguments"])
    return Problem(model, Constraints(model._table, fixed, **part["constraints"]), solver)


def save(result: Any, path: PathLike) -> None:
    header: dict[str, Any] = {
        "kind": type(result).__name__,
        "spectrakern": __version__,
        "parts": [],
    }
    if isinstance(result, GlobalResult):
        header |= {"shared": result.shared, "dof": result.dof}
    elif isinstance(result, FitResult):
        header |= {"steps": result.steps, "stop_reason": result.stop_reason, "joint": result._joint}
    arrays: dict[str, Any] = {}
    for k, fit in enumerate(getattr(result, "fits", [result])):
        data = {"x": fit.x, "y": fit.y, "sigma": fit.sigma}
        beside: dict[str, Any] = {}
        if isinstance(fit, BatchResult):
            data, beside = store(path, data)
        header["parts"].append(describe(fit._problem) | {"notes": fit._notes, "beside": beside})
        own = {**data, "start": fit._start, **fit._out._asdict(), **custom_arrays(fit)}
        arrays |= {f"{k}.{name}": array for name, array in own.items() if array is not None}
    write_archive(path, FORMAT, VERSION, header, arrays)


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
    header, arrays = read_archive(path, FORMAT, VERSION)
    for one in model if isinstance(model, list | tuple) else [model]:
        if not isinstance(one, Model | None):
            raise TypeError(f"model must be the CustomModel that was fitted, not {one!r}")
    try:
        for k, part in enumerate(header["parts"]):
            for name, record in part.get("beside", {}).items():
                arrays[f"{k}.{name}"] = fetch(path, name, record)
        return _result(header, arrays, model)
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path, f"its header does not match its content: {error!r}") from None


def _result(header: dict[str, Any], arrays: dict[str, Any], model: Any) -> Any:
    parts = header["parts"]
    models = list(model) if isinstance(model, list | tuple) else [model] * len(parts)
    if len(models) != len(parts):
        raise ValueError(f"model lists {len(models)} models, but the file has {len(parts)} fits")
    own: dict[str, dict[str, Any]] = {}
    for key, array in arrays.items():
        number, _, name = key.partition(".")
        own.setdefault(number, {})[name] = array
    fits = [_part(header["kind"], part, own[str(k)], models[k]) for k, part in enumerate(parts)]
    if header["kind"] == "GlobalResult":
        return GlobalResult(fits, header["shared"], header["dof"])
    if header["kind"] == "FitResult":
        fits[0].steps = tuple(SearchStep(*step) for step in header["steps"])
        fits[0].stop_reason, fits[0]._joint = header["stop_reason"], header["joint"]
    return fits[0]


def _part(kind: str, part: dict[str, Any], arrays: dict[str, Any], model: Any) -> Any:
    problem, start = _problem(part, arrays, model), arrays["start"]
    out = Outcome._make(np.ascontiguousarray(arrays[name]) for name in Outcome._fields)
    data = arrays["x"], arrays["y"], arrays.get("sigma")
    if kind == "BatchResult":
        return BatchResult(
            problem, Stack(*data, problem.model._is_complex), start, out, part["notes"]
        )
    return FitResult(problem, Scan(*data), start, out, part["notes"])
