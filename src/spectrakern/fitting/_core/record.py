"""A problem in forms that JSON can hold, for saved results and checkpoints."""

from dataclasses import asdict
from typing import Any

from .backend import Problem


def describe(problem: Problem) -> dict[str, Any]:
    """Return the model, the constraints and the solver. Held values travel with the start."""
    model, constraints, solver = problem
    return {
        "model": model._saved(),
        "parameters": list(model.parameter_names),
        "fixed": [model.parameter_names[i] for i in sorted(constraints.fixed)],
        "constraints": constraints.keywords(),
        "solver": {"class": type(solver).__name__, "arguments": asdict(solver)},
    }
