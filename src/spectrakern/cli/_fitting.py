"""Fit what a command has read: one scan, a batch, or all scans as one problem."""

import argparse
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import integer
from .._base.trace import Trace, joined_coords
from ..fitting import BatchResult, Dataset, fit_global
from ..fitting._core.scan_array import ScanArray
from ..fitting._core.task import Task, make_task
from ..fitting._model import BandModel
from ..fitting._run.batch import fit_batch
from ..integrations._dask import connect
from ._fit_options import constraint_keywords, names, noise_keywords, solver
from ._output import announce

NOTHING_CONVERGED = 1


def _scan_names(traces: Sequence[Trace]) -> list[str] | None:
    if len(traces) == 1:
        return list(traces[0].names) if len(traces[0].names) == _count(traces[0]) else None
    found = []
    for trace in traces:
        file, count = Path(trace.meta["path"]).name, _count(trace)
        own = trace.names if len(trace.names) == count else range(count)
        found += [file] if count == 1 else [f"{file}: {name}" for name in own]
    return found


def _count(trace: Trace) -> int:
    return math.prod(trace.y.shape[:-1])


def _joined(traces: Sequence[Trace]) -> tuple[Any, Any, Any]:
    """Return x, y and sigma of all scans. Shorter ones are filled up with missing points."""
    if len(traces) == 1:
        return traces[0].x, traces[0].y, traces[0].sigma
    if len({trace.sigma is None for trace in traces}) > 1:
        raise ValueError("only some of the files have errors: pass --sigma none to ignore them")
    if len({trace.y.dtype.kind == "c" for trace in traces}) > 1:
        raise ValueError("only some of the files hold complex scans: fit them apart")
    longest = max(trace.x.size for trace in traces)

    def filled(trace: Trace, array: Any, **fill: Any) -> Any:
        rows = np.broadcast_to(array, trace.y.shape).reshape(-1, trace.x.size)
        return np.pad(rows * 1.0, ((0, 0), (0, longest - trace.x.size)), **fill)

    x = np.vstack([filled(t, t.x, mode="edge") for t in traces])
    y = np.vstack([filled(t, t.y, constant_values=np.nan) for t in traces])
    if traces[0].sigma is None:
        return x, y, None
    return x, y, np.vstack([filled(t, t.sigma, constant_values=1.0) for t in traces])


def _search_keywords(args: argparse.Namespace, model: BandModel) -> dict[str, Any]:
    """Return the keywords for choosing the number of bands."""
    keywords = constraint_keywords(args) | noise_keywords(args, model)
    if keywords.pop("start"):
        raise ValueError(f"--start needs a fixed number: give --{model._curve.bare.count_field}")
    return keywords | {
        "max_bands": args.max_count,
        "tolerance": args.tolerance,
        "solver": solver(args),
    }


def _fit_batch(args: argparse.Namespace, task: Task, stack: ScanArray) -> BatchResult:
    with nullcontext() if args.scheduler is None else connect(args.scheduler) as cluster:
        data = stack.x, stack.y, stack.sigma
        return fit_batch(task, *data, args.threads, None, args.checkpoint, cluster)


def fit_traces(args: argparse.Namespace, model: BandModel, traces: Sequence[Trace]) -> Any:
    """Return a FitResult, BatchResult or GlobalResult. `model` may have any number of bands."""
    x, y, sigma = _joined(traces)
    keywords = constraint_keywords(args) | noise_keywords(args, model)
    model = model._curve.for_data(y).model
    if args.baseline is not None:
        model = replace(model, baseline=args.baseline)
    if args.scale and not args.share:
        raise ValueError("--scale needs --share, such as --share '*'")
    if (args.checkpoint or args.scheduler) and (y.ndim == 1 or args.share):
        raise ValueError(
            "--checkpoint and --scheduler serve many separate fits, "
            f"but {'--share makes one fit' if args.share else 'there is one scan'}: leave them out"
        )
    if args.count is not None:
        if args.max_count is not None or args.tolerance is not None:
            raise ValueError(
                f"--{model._curve.bare.count_field} leaves nothing for a search to choose"
            )
        count = integer(f"--{model._curve.bare.count_field}", args.count)
        model = model._curve.with_bands(count).model
    if y.ndim == 1 and args.count is None:
        return model.fit_auto(x, y, sigma=sigma, **_search_keywords(args, model))
    if y.ndim == 1:
        return model.fit(x, y, sigma=sigma, solver=solver(args), **keywords)
    stack = ScanArray(x, y, sigma, model._curve.is_complex)
    if args.count is None:
        model = model.choose_bands(x, y, sigma, **_search_keywords(args, model))
        things = model._curve.bare.count_field
        print(f"The scans decide the number of {things}: fitting all with {getattr(model, things)}")
    if not args.share:
        return _fit_batch(args, make_task(model._curve, solver=solver(args), **keywords), stack)
    scans = map(stack.scan, range(stack.count))
    datasets = [Dataset(model, scan.x, scan.y, sigma=scan.sigma, **keywords) for scan in scans]
    return fit_global(datasets, names(args.share), scale=args.scale, solver=solver(args))


def report(args: argparse.Namespace, result: Any, traces: Sequence[Trace]) -> int:
    """Write what was asked for, then print the summary, and return the exit status."""
    coords, unit = joined_coords(traces), traces[0].meta.get("x_unit", "")
    shape = getattr(result, "shape", -1 if hasattr(result, "fits") else ())
    result._label(_scan_names(traces) or (), {n: c.reshape(shape) for n, c in coords.items()}, unit)
    try:
        if args.save:
            result.save(args.save)
        if args.out:
            result.to_csv(args.out)
        if args.plot:
            result.plot(args.plot)
    finally:
        print(result.summary())
    announce(args.save, args.out, args.plot)
    return 0 if np.any(result.success) else NOTHING_CONVERGED
