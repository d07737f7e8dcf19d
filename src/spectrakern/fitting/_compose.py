"""Any model times a factor, so that repeated scans can share everything else."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.typing import FloatArray
from .._kernels.driver import Kernel
from .._reference.problem import CONVERGED, NEEDS_START, NO_SIGNAL, Outcome, Variables
from ._core.backend import ReferenceKernel, evaluate
from ._core.constraints import Constraints
from ._core.parameters import Parameter
from ._core.problem import Request
from ._core.scan import Scan
from ._model import Model, restore_model


@dataclass(frozen=True, repr=False)
class ScaledModel(Model):
    """`model` multiplied by a further, last parameter, ``scale``."""

    model: Model

    def __post_init__(self) -> None:
        if "scale" in self.model.parameter_names:
            raise ValueError("scale=True adds a parameter 'scale', but the model already has one")
        self._set(backend=self.model.backend, _labels=self.model._labels)

    def _parameters(self) -> Iterable[Parameter]:
        inner = [p._replace(y_power=0.0) for p in self.model._table.parameters]
        return [*inner, Parameter("scale", y_power=1.0)]

    def _kernel(self) -> Kernel:
        return self.model._kernel().scaled()

    def _reference_kernel(self) -> ReferenceKernel:
        inner = self.model._reference_kernel()

        def kernel(x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
            table = inner(x, params[:-1], derivatives)
            return np.vstack([params[-1] * table, table[:derivatives]])

        return kernel

    @property
    def _is_complex(self) -> bool:
        return self.model._is_complex

    @property
    def _holds_gil(self) -> bool:
        return self.model._holds_gil

    @property
    def _suits_any_axis(self) -> bool:
        return self.model._suits_any_axis

    def _within(self, variables: Variables) -> Self:
        inner = self.model._within(variables)
        return self if inner is self.model else type(self)(inner)

    def _search_limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        return self.model._search_limits(axes)

    def _find(self, request: Request, scan: Scan) -> Outcome:
        problem, known, _ = request
        values, scale, status = known[:-1], known[-1], CONVERGED
        if np.isnan(values).any():
            scale = 1.0 if np.isnan(scale) else scale
            sigma = None if scan.sigma is None else scan.sigma / abs(scale)
            found = self.model._find(self._inner(request), Scan(scan.x, scan.y / scale, sigma))
            values, status = found.values[0], found.status[0]
        elif np.isnan(scale):
            curve = evaluate(self.model, scan.x[None], values[None])[0] * scan.weights
            scale = np.vdot(curve, scan.y * scan.weights).real / np.vdot(curve, curve).real
        out = problem.solve_scan(
            scan, problem.constraints.complete(known, np.append(values, scale))[None]
        )
        if status in (NO_SIGNAL, NEEDS_START):
            out.status[:] = status
        return out

    def _inner(self, request: Request) -> Request:
        outer, last = request.problem.constraints, len(self.model._table)
        keywords = outer.keywords()
        keywords["free"] = [name for name in keywords["free"] if name != "scale"]
        keywords["bounds"].pop("scale", None)
        constraints = Constraints(self.model._table, outer.fixed - {last}, **keywords)
        problem = request.problem._replace(model=self.model, constraints=constraints)
        return Request(problem, request.known[:-1])

    def _in_order(self, values: FloatArray) -> FloatArray:
        return np.append(self.model._in_order(values[:-1]), values[-1])

    def _standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        standard = self.model._standard_form(values[:, :-1])
        if standard is None:
            return None
        scale = values[:, -1:]
        return np.hstack([standard[0], scale]), np.hstack([standard[1], np.ones_like(scale)])

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        return self.model._derived(values[..., :-1])

    def _components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        return {k: values[-1] * c for k, c in self.model._components(x, values[:-1]).items()}

    def _saved(self) -> dict[str, Any]:
        return {"class": type(self).__name__, "arguments": {"model": self.model._saved()}}

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        return cls(restore_model(arguments["model"]))
