"""Describe what a release promises, for `saved/record_release.py` and `test_release.py`."""

import argparse
import inspect
import re
from pathlib import Path
from unittest import mock

import numpy as np

import spectrakern as sk
from spectrakern.cli import main

SFG_X = np.arange(2800.0, 3000.0, 2.5)
SFG_TRUTH = {"nr_real": 0.3, "nr_imag": 0.1, "amplitude_1": 8.0, "center_1": 2875.0, "gamma_1": 6.0}
SFG_TRUTH |= {"amplitude_2": -6.0, "center_2": 2940.0, "gamma_2": 8.0}


def checkpointed_fit(folder):
    """Fit three scans, which are rounded so that they have the same bytes on every machine."""
    ripple = (np.arange(3 * SFG_X.size).reshape(3, -1) ** 2 * 7919 % 31 - 15) / 1024
    y = np.round(sk.SFGModel(2).evaluate(SFG_X, SFG_TRUTH) * 1024) / 1024 + ripple
    return sk.SFGModel(2).fit_batch(SFG_X, y, SFG_TRUTH, checkpoint=folder)


def _flat(array):
    array = np.ravel(array)
    return np.append(array.real, array.imag).tolist() if array.dtype.kind == "c" else array.tolist()


def numbers(item):
    """Return lists of numbers that a user would get from `item`, by name."""
    if isinstance(item, sk.fitting.Model):
        x, values = np.linspace(1, 3, 5), np.arange(1.0, len(item.parameter_names) + 1)
        return {"curve": _flat(item.evaluate(x, values))}
    if isinstance(item, sk.GlobalResult):
        parts = [numbers(fit) for fit in item.fits]
        return {f"{k}.{name}": own for k, part in enumerate(parts) for name, own in part.items()}
    if isinstance(item, sk.FitResult | sk.BatchResult):
        found = {name: getattr(item, name) for name in ("chi2", "dof", "best_fit", "y", "success")}
        found |= item.values | {f"{name}_error": error for name, error in item.errors.items()}
        found["steps"] = [step.chi2 for step in getattr(item, "steps", ())]
        return {name: _flat(value) for name, value in found.items()}
    if isinstance(item, sk.HilbertSchmidtSolver | sk.FourierSolver):
        options = {} if isinstance(item, sk.FourierSolver) else {"full_resolution": 100}
        return numbers(item.solve(np.cos(np.arange(24.0)), **options))
    if isinstance(item, sk.sfg.EquivalentSolutions):
        return {"fields": _flat(item.fields()), "last": list(item[-1].values())}
    if isinstance(item, sk.integrations.CurveFitModel):
        return {"curve": _flat(item.function(SFG_X, *item.pack(SFG_TRUTH)))}
    if isinstance(item, list):
        return {type(s).__name__: [s.max_iterations, getattr(s, "damping", 0)] for s in item}
    fields = item._asdict() if isinstance(item, tuple) else vars(item)
    return {n: _flat(v) for n, v in fields.items() if isinstance(v, np.ndarray | float)}


def _arguments(function):
    """Return the name, kind and default of each argument."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _public():
    for name in sk.__all__:
        item = getattr(sk, name)
        if inspect.ismodule(item):
            yield from ((f"{name}.{n}", getattr(item, n)) for n in item.__all__)
        else:
            yield name, item


def _signatures():
    """Return the arguments of everything public that can be called, and None for the rest."""
    made_by_fits = sk.FitResult, sk.BatchResult, sk.GlobalResult, sk.sfg.EquivalentSolutions
    found = {}
    for name, item in _public():
        found[name] = _arguments(item) if callable(item) and item not in made_by_fits else None
        for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
            if not member.startswith("_"):
                called = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = _arguments(value) if called else None
    return found


def _flags():
    """Return how many words each flag of each command takes, and which."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=InterruptedError
    ) as parse:
        try:  # noqa: SIM105
            main(["info"])
        except InterruptedError:
            pass
    top = parse.call_args.args[0]
    (commands,) = (a.choices for a in top._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [action.nargs, list(action.choices or ())]
        for command, parser in {"": top, **commands}.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def _declarations():
    text = re.sub(r"#.*", "", (Path(sk.__file__).parent / "cython_api.pxd").read_text("utf-8"))
    return [" ".join(block.split()) for block in re.split(r"\n(?=c[a-z]+ )", text) if block.strip()]


def surface():
    return {"signatures": _signatures(), "flags": _flags(), "cython": _declarations()}
