"""Open the pickles of version 0.1, which name private modules and classes that have since moved.

A public class is offered under its old module. The private classes inside a result get stand-ins
that only keep their contents, from which the result's saved form is built.
"""

import sys
from collections.abc import Callable
from dataclasses import asdict
from types import ModuleType, SimpleNamespace
from typing import Any

from ._base.trace import Trace
from .fitting import BatchResult, CustomModel, Dataset, FitResult, GlobalResult
from .fitting._core.constraints import Constraints, read_constraints
from .fitting._core.parameters import Parameter, ParameterTable
from .fitting._core.solvers import GaussNewton, LevenbergMarquardt
from .fitting._core.steps import SearchStep
from .fitting._custom.record import Record
from .fitting._model import ScaledModel
from .fitting._results.propagation import Estimate
from .fitting._results.saved_scans import Absent

OUTCOME = "values", "covariance", "flags", "chi2", "dof", "iterations", "status"


class _Tuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_Tuple":
        return super().__new__(cls, items)


class _Object(SimpleNamespace):
    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments


def _constraints(table: _Object, *keywords: Any) -> Constraints:
    return read_constraints(ParameterTable(Parameter(*p) for p in table.parameters), *keywords)


def _part(old: dict[str, Any]) -> tuple[Any, ...]:
    model, constraints, solver = old["_problem"]
    record = {
        "fixed": [constraints.table.names[i] for i in constraints.fixed],
        "constraints": constraints.keywords(),
        "solver": {"class": type(solver).__name__, "arguments": asdict(solver)},
        "notes": old["_notes"],
    }
    arrays = {name: old[name] for name in ("x", "y", "sigma")} | {"start": old["_start"]}
    return model, record, arrays | dict(zip(OUTCOME, old["_out"], strict=True))


def _single(old: dict[str, Any]) -> dict[str, Any]:
    header = {
        name.lstrip("_"): old[name] for name in ("steps", "stop_reason", "_joint") if name in old
    }
    return {"version": 1, "header": header, "parts": [_part(old)]}


def _global(old: dict[str, Any]) -> dict[str, Any]:
    states = [fit.__getstate__() for fit in old["fits"]]
    header = {"shared": old["shared"], "dof": old["dof"]}
    return {
        "version": states[0]["version"],
        "header": header,
        "parts": [s["parts"][0] for s in states],
    }


def _result(kind: type[Any], saved_form: Callable[[dict[str, Any]], dict[str, Any]]) -> type[Any]:
    """Return a class whose instances turn into `kind` when they are unpickled."""

    def __setstate__(self: Any, old: dict[str, Any]) -> None:
        self.__class__ = kind
        self.__setstate__(saved_form(old))

    return type(kind.__name__, (kind,), {"__setstate__": __setstate__})


MOVED: dict[str, dict[str, Any]] = {
    "_trace": {"Trace": Trace},
    "_reference.problem": {"Outcome": _Tuple},
    "fitting._batch_result": {"BatchResult": _result(BatchResult, _single)},
    "fitting._constraints": {"Constraints": _constraints},
    "fitting._custom": {"CustomModel": CustomModel},
    "fitting._custom_record": {"Record": Record},
    "fitting._engine": {"Problem": _Tuple},
    "fitting._global": {"Dataset": Dataset},
    "fitting._global_result": {"GlobalResult": _result(GlobalResult, _global)},
    "fitting._parameters": {"Parameter": _Tuple, "ParameterTable": _Object},
    "fitting._propagation": {"Estimate": Estimate},
    "fitting._result": {"FitResult": _result(FitResult, _single), "SearchStep": SearchStep},
    "fitting._scaled": {"ScaledModel": ScaledModel},
    "fitting._scan": {"Scan": _Tuple},
    "fitting._solvers": {"GaussNewton": GaussNewton, "LevenbergMarquardt": LevenbergMarquardt},
    "fitting._source": {"Source": _Object},
    "fitting._stack": {"Stack": _Object},
    "io._results_data": {"Absent": Absent},
}


def install() -> None:
    """Make the old names importable."""
    for old, names in MOVED.items():
        name = f"{__package__}.{old}"
        vars(sys.modules.setdefault(name, ModuleType(name))).update(names)


def publish(package: ModuleType) -> None:
    """Let new pickles name the classes of `package` by their public names, which never move."""
    for name in package.__all__:
        item = getattr(package, name)
        if isinstance(item, ModuleType):
            publish(item)
        elif isinstance(item, type) and "._" in item.__module__:
            item.__module__ = package.__name__
