"""A problem in forms that JSON can hold, for saved results, pickles and checkpoints."""

from dataclasses import asdict
from typing import Any

from .constraints import read_constraints
from .curve import Curve
from .noise import NoiseModel
from .problem import Problem
from .solvers import GaussNewton, LevenbergMarquardt

SOLVERS = {solver.__name__: solver for solver in (LevenbergMarquardt, GaussNewton)}


def describe(problem: Problem) -> dict[str, Any]:
    """Return the model, constraints, solver and any noise model. Held values go with the start."""
    names, constraints, solver = problem.curve.table.names, problem.constraints, problem.solver
    return {
        "model": problem.curve.saved(),
        "parameters": list(names),
        "fixed": [names[i] for i in sorted(constraints.fixed)],
        "constraints": constraints.keywords(),
        "solver": {"class": type(solver).__name__, "arguments": asdict(solver)},
        **problem.noise.keywords(),
    }


def problem_from(record: dict[str, Any], curve: Curve[Any]) -> Problem:
    """Undo `describe`, given the curve of the model."""
    fixed = curve.table.match("fixed", record["fixed"])
    solver = SOLVERS[record["solver"]["class"]](**record["solver"]["arguments"])
    constraints = read_constraints(curve.table, fixed, **record["constraints"])
    noise = NoiseModel(record.get("noise", "uniform"), record.get("robust", False))
    return Problem(curve, constraints, solver, noise)
