"""Save fit results, and load them again.

The format is an archive (see `_archive`) named "spectrakern.result". Its header gives the kind of
result and a list of parts: one for a fit or a batch, and one a dataset for a global fit. A part
records the model, constraints and solver; its arrays are stored as ``<part number>.<name>``.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._archive import damaged, read_archive, write_archive
from .._reference.problem import Outcome
from .._typing import PathLike
from .._version import __version__
from ..fitting import BatchResult, FitResult, GaussNewton, GlobalResult, LevenbergMarquardt
from ..fitting._constraints import Constraints
from ..fitting._engine import Problem
from ..fitting._model import restore_model
from ..fitting._result import SearchStep
from ..fitting._scan import Scan
from ..fitting._stack import Stack

FORMAT, VERSION = "spectrakern.result", 1
SOLVERS = {solver.__name__: solver for solver in (LevenbergMarquardt, GaussNewton)}


def describe(problem: Problem) -> dict[str, Any]:
    """Return a problem in forms that JSON can hold."""
    model, constraints, solver = problem
    return {
        "model": model._saved(),
        "parameters": list(model.parameter_names),
        "fixed": [model.parameter_names[i] for i in sorted(constraints.fixed)],
        "constraints": constraints.keywords(),
        "solver": {"class": type(solver).__name__, "arguments": asdict(solver)},
    }


def _problem(part: dict[str, Any]) -> Problem:
    model = restore_model(part["model"])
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
        header["parts"].append(describe(fit._problem) | {"notes": fit._notes})
        own = {
            "x": fit.x,
            "y": fit.y,
            "sigma": fit.sigma,
            "start": fit._start,
            **fit._out._asdict(),
        }
        arrays |= {f"{k}.{name}": array for name, array in own.items() if array is not None}
    write_archive(path, FORMAT, VERSION, header, arrays)


def load(path: PathLike) -> Any:
    """Read a result that its `save` method wrote, with this or any earlier release.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    FitResult, BatchResult or GlobalResult
    """
    header, arrays = read_archive(path, FORMAT, VERSION)
    try:
        return _result(header, arrays)
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path, f"its header does not match its content: {error!r}") from None


def _result(header: dict[str, Any], arrays: dict[str, Any]) -> Any:
    fits = [_part(header["kind"], k, part, arrays) for k, part in enumerate(header["parts"])]
    if header["kind"] == "GlobalResult":
        return GlobalResult(fits, header["shared"], header["dof"])
    if header["kind"] == "FitResult":
        fits[0].steps = tuple(SearchStep(*step) for step in header["steps"])
        fits[0].stop_reason, fits[0]._joint = header["stop_reason"], header["joint"]
    return fits[0]


def _part(kind: str, k: int, part: dict[str, Any], arrays: dict[str, Any]) -> Any:
    problem, start = _problem(part), arrays[f"{k}.start"]
    out = Outcome._make(np.ascontiguousarray(arrays[f"{k}.{name}"]) for name in Outcome._fields)
    data = arrays[f"{k}.x"], arrays[f"{k}.y"], arrays.get(f"{k}.sigma")
    if kind == "BatchResult":
        return BatchResult(
            problem, Stack(*data, problem.model._is_complex), start, out, part["notes"]
        )
    return FitResult(problem, Scan(*data), start, out, part["notes"])
