"""`fit_xarray`: fits of labelled arrays, in memory or lazy."""

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import suggestion
from .._base.optional import require
from .._base.outcome import CONVERGED
from .._base.typing import FloatArray, PathLike
from .._base.version import __version__
from ..fitting import BatchResult, Model
from ..fitting._core.constraints import Bounds, Ties
from ..fitting._core.noise import NoiseKind
from ..fitting._core.record import describe
from ..fitting._core.scan_array import ScanArray
from ..fitting._core.solvers import Solver
from ..fitting._core.task import Task, make_task
from ..fitting._model import check_model
from ..fitting._results.diagnosis import STATUS_NAMES
from ..fitting._run.batch import check_all, fit_batch
from ..fitting._search.base import with_search_bounds
from ._dask import fit_lazily, is_lazy

GOODNESS = ("chi2", "reduced_chi2", "dof", "iterations")


def fit_xarray(
    model: Model,
    data_array: Any,
    dim: Hashable | None = None,
    *,
    x: Any = None,
    start: Mapping[str, Any] | None = None,
    sigma: Any = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    bounds: Bounds | None = None,
    tie: Ties | None = None,
    solver: Solver | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    noise: NoiseKind = "uniform",
    robust: bool = False,
) -> Any:
    """Fit every scan of a labelled array, with the numbers that `Model.fit_batch` gives.

    If the data is a Dask array, so are the results, and nothing is read until they are computed.
    Only an incomplete `start` makes the call itself read a lazy `x`, and a sample of any data
    over 512 MiB.

    Parameters
    ----------
    model : Model
    data_array : xarray.DataArray
        The scans, with any number of other dimensions in any order.
    dim : str, optional
        The dimension along which a scan runs. By default, the last.
    x : str, DataArray or array_like, optional
        The axis, or the name of the coordinate that holds it. By default, that of `dim`.
    start, fixed, bounds : mapping, optional
        Each value or bound is one number, or a DataArray over any of the other dimensions.
    sigma : float, DataArray or array_like, optional
        A DataArray may have any of the dimensions. A plain array has `dim` last.
    free, tie, solver, noise, robust
        As for `Model.fit`.
    threads, progress, checkpoint
        As for `Model.fit_batch`. They do not apply to a Dask array, whose scheduler is in charge.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions, with their coordinates: ``<name>`` and ``<name>_error`` for each
        parameter and derived quantity, and ``chi2``, ``reduced_chi2``, ``dof``, ``iterations``,
        ``status``, ``success`` and ``flagged``. A robust fit adds ``outliers``, shaped like the
        data. The attributes record the model, settings and version. In a lazy result, a scan is
        compared with the others of its block, to tell whether it fits far worse.
    """
    xr = require("xarray", "dask")
    model, data = check_model(model), _scans_last(data_array, dim)
    grid = data.isel({data.dims[-1]: 0}, drop=True).drop_vars(_along(data), errors="ignore")
    start, fixed = _plain_values("start", start, grid), _plain_values("fixed", fixed, grid)
    curve, bounds = model._curve.for_data(data), _plain_bounds(bounds, grid)
    task = make_task(curve, start, fixed, free, bounds, tie, solver, noise, robust)
    names = _names(task.curve.model)
    _refuse_clash([*names, "success", *["outliers"] * bool(robust)], grid)
    arrays = _plain("x", _axis(data, x), data), _values(data), _plain("sigma", sigma, data)
    if data.ndim == 1:
        arrays = arrays[0], arrays[1][None], arrays[2]
    if is_lazy(data.variable) and data.size:
        if checkpoint is not None:
            raise ValueError("checkpoint cannot serve a lazy result: use fit_batch on the array")
        stack = ScanArray(*arrays, task.problem.curve.is_complex)
        task = with_search_bounds(task, stack.axes())
        columns, outliers = _lazy_columns(task, stack, len(names))
    else:
        fits = fit_batch(task, *arrays, threads, progress, checkpoint)
        task, columns = task._replace(problem=fits._problem), _columns(fits)
        outliers = fits.outliers if robust else None
    variables = {
        name: (grid.dims, column if grid.ndim else column[0])
        for name, column in _finished(dict(zip(names, columns, strict=True))).items()
    }
    if outliers is None:
        return xr.Dataset(variables, grid.coords, _attributes(task))
    variables["outliers"] = data.dims, outliers if grid.ndim else outliers[0]
    return xr.Dataset(variables, data.coords, _attributes(task))


def _scans_last(data: Any, dim: Hashable | None) -> Any:
    if not isinstance(data, require("xarray", "dask").DataArray) or not data.ndim:
        raise TypeError(
            f"data_array must be a DataArray with a dimension, not this {type(data).__name__}: "
            "pick one variable of a Dataset, or use fit_batch for a plain array"
        )
    if dim is not None and dim not in data.dims:
        raise ValueError(
            f"dim {dim!r} is no dimension of data_array: {suggestion(dim, map(str, data.dims))}"
        )
    data = data if dim is None else data.transpose(..., dim)
    if not data.shape[-1]:
        raise ValueError(f"data_array has no points along {data.dims[-1]!r}")
    return data


def _along(data: Any) -> list[Hashable]:
    """Return the coordinates that vary within a scan."""
    return [name for name, coordinate in data.coords.items() if data.dims[-1] in coordinate.dims]


def _axis(data: Any, x: Any) -> Any:
    if x is not None and not isinstance(x, str):
        return x
    name = data.dims[-1] if x is None else x
    if name not in _along(data):
        raise ValueError(
            f"data_array has no coordinate {name!r} along {data.dims[-1]!r}: give x as an array"
            + "".join(f", or as {other!r}" for other in _along(data))
        )
    return data.coords[name]


def _values(array: Any) -> Any:
    """Return what holds a DataArray's values, without loading those that are still in a file."""
    return array.data if is_lazy(array.variable) or array.ndim < 2 else array.variable


def _plain(argument: str, array: Any, like: Any) -> Any:
    """Return a DataArray as a plain array that broadcasts to `like`. Leave anything else."""
    xr = require("xarray", "dask")
    if not isinstance(array, xr.DataArray):
        return array
    if extra := [dim for dim in array.dims if dim not in like.dims]:
        raise ValueError(f"{argument} has the dimension {extra[0]!r}, but may have {like.dims}")
    try:
        xr.align(array, like, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"{argument} does not line up with data_array: {error}") from None
    if array.ndim == like.ndim:
        return _values(array.transpose(*like.dims))
    if array.dims in ((), like.dims[-1:]):
        return array.data
    return array.variable.set_dims(like.sizes).data


def _plain_values(argument: str, values: Any, grid: Any) -> Any:
    if not hasattr(values, "items"):
        return values
    plain = {name: _plain(f"{argument}[{name!r}]", v, grid) for name, v in values.items()}
    # Those of an earlier lazy fit share their tasks, so they are computed together.
    return require("dask", "dask").compute(plain)[0] if any(map(is_lazy, plain.values())) else plain


def _plain_bounds(bounds: Any, grid: Any) -> Any:
    if not hasattr(bounds, "items"):
        return bounds
    return {
        name: tuple(_plain(f"bounds[{name!r}]", side, grid) for side in pair)
        if isinstance(pair, tuple | list)
        else pair
        for name, pair in bounds.items()
    }


def _names(model: Model) -> list[str]:
    """Return the names of what `_columns` returns."""
    with np.errstate(all="ignore"):
        derived = model._report.derived(np.ones((1, len(model.parameter_names))))
    estimates = dict.fromkeys([*model.parameter_names, *derived])
    return [
        *(name + end for name in estimates for end in ("", "_error")),
        *GOODNESS,
        "flagged",
        "status",
    ]


def _columns(fits: BatchResult) -> list[NDArray[Any]]:
    estimates = {name: (fits.values[name], fits.errors[name]) for name in fits.values}
    columns = [column for pair in (estimates | fits.derived).values() for column in pair]
    columns += [getattr(fits, name) for name in (*GOODNESS, "flagged")]
    return [*columns, fits._shaped(fits._out.status)]


def _tabulate(fits: BatchResult) -> FloatArray:
    """Return the columns, followed by any outliers as bytes of eight points each."""
    table = np.stack(_columns(fits), axis=-1)
    if not fits._problem.noise.robust:
        return table
    return np.concatenate([table, np.packbits(fits.outliers, axis=-1)], axis=-1)


def _unpacked(packed: FloatArray, n: int) -> NDArray[np.bool_]:
    return np.unpackbits(packed.astype(np.uint8), axis=-1, count=n).view(bool)


def _lazy_columns(task: Task, stack: ScanArray, count: int) -> tuple[list[Any], Any]:
    """Return the columns, and the outliers of a robust fit."""
    if not is_lazy(stack.x):
        check_all(stack, threads=1, progress=False)
    robust, n = task.problem.noise.robust, stack.n
    table = fit_lazily(task, stack, _tabulate, count + robust * -(-n // 8))
    columns = [table[..., k] for k in range(count)]
    if not robust:
        return columns, None
    chunks = (*table.chunks[:-1], (n,))
    return columns, table[..., count:].map_blocks(_unpacked, n, dtype=bool, chunks=chunks)


def _status_names(codes: NDArray[Any]) -> NDArray[np.str_]:
    return np.array(STATUS_NAMES)[codes.astype(np.intp)]


def _finished(columns: dict[str, Any]) -> dict[str, Any]:
    """Return the columns with counts as integers and the status in words."""
    codes, text = columns["status"], np.array(STATUS_NAMES).dtype
    status = codes.map_blocks(_status_names, dtype=text) if is_lazy(codes) else _status_names(codes)
    counts = {name: columns[name].astype(np.intc) for name in ("dof", "iterations")}
    marks = {"status": status, "success": codes == CONVERGED, "flagged": columns["flagged"] > 0}
    return columns | counts | marks


def _refuse_clash(names: list[str], grid: Any) -> None:
    for name in names:
        if name in grid.coords or name in grid.dims or names.count(name) > 1:
            raise ValueError(
                f"the result needs the name {name!r}, which a coordinate, dimension or parameter "
                "already has: rename that"
            )


def _attributes(task: Task) -> dict[str, str]:
    """Return the record of the fit as text, which netCDF and Zarr can hold."""
    problem, known, notes = task
    record = describe(problem)
    if known.ndim == 1:
        pairs = zip(record["parameters"], known.tolist(), strict=True)
        record["start"] = {name: value for name, value in pairs if np.isfinite(value)}
    attributes = {"model": repr(problem.curve.model), "settings": json.dumps(record)}
    if notes:
        attributes["warnings"] = "\n".join(notes)
    return attributes | {"spectrakern_version": __version__}
