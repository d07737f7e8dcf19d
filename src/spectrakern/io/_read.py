"""`read`: one call for every kind of file."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._base.trace import Trace, joined_coords
from .._base.typing import FloatArray, PathLike
from ._axis import same_axis
from ._complex import with_complex_scans
from ._errors import LineError
from ._formats.nmr import check_stacked_fids
from ._options import INDEX, Key, Keys, Options, as_keys, as_line_range
from ._paths import expand, is_standard_input
from ._readers import read_file
from ._text.dialect import DELIMITERS
from ._units import in_wavenumbers


def read(
    path: PathLike | Iterable[PathLike],
    *,
    x: Key | None = None,
    y: Keys | None = None,
    sigma: Keys | None = None,
    layout: Literal["columns", "rows"] | None = None,
    x_file: PathLike | None = None,
    x_unit: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    lines: Sequence[int] | None = None,
    sheet: Key | None = None,
    block: str | None = None,
    by: Keys | None = None,
    fid_sign: int | None = None,
    group_delay: float | None = None,
    as_complex: bool = False,
) -> Trace:
    """Read the scans in a file, which is recognised by its content.

    Text, JCAMP-DX, workbooks, NumPy, MATLAB, HDF5, netCDF and NeXus files, several vendors' files
    and NMR folders are understood, also when packed with gzip. Most files need no option; an
    ambiguous one raises an error that names the option which settles it.

    Parameters
    ----------
    path : path, folder, glob, or a list of them
        Several files must share their x. Their scans are stacked in the order given, and the
        files of a folder or glob in counting order. ``"-"`` is standard input.
    x : int or str, optional
        The column, row or array that is the axis, by name or by number from 0. ``"index"`` says
        that there is none, and x is then 0, 1, 2, ...
    y : int, str or a list of them, optional
        The scans to read; by default all. A name may be a pattern such as ``"ssp_*"``.
    sigma : int, str or a list of them, optional
        The standard deviations, one for all scans or one for each. By default they are those
        headed as errors, and ``[]`` reads none.
    layout : {"columns", "rows"}, optional
        Whether a scan is a column or a row.
    x_file : path, optional
        A file that holds the axis alone.
    x_unit : {"nm", "um", "cm-1", "auto"}, optional
        The unit of x in the file (``"auto"``: the one it states). x is converted to cm⁻¹.
    delimiter : {",", ";", "tab", "|", " "}, optional
        What separates cells. A space stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of text, such as ``"cp932"``.
    lines : (int, int), optional
        Read only from this line to that, counted from 1 as in an editor.
    sheet : int or str, optional
        The sheet of a workbook.
    block : str, optional
        The block of an OPUS or OMNIC file, such as ``"interferogram"``, or the region of an SPE
        file. Other formats ignore it.
    by : int, str or a list of them, optional
        The columns that label the scans of a long table, such as ``"Frame"``. By default they are
        found by their headings and values, and ``[]`` keeps all rows in one scan.
    fid_sign : {1, -1}, optional
        s, where an NMR file stores a line above the carrier as exp(s·2πiνt): 1 for Bruker, and −1
        for Varian and JEOL. The wrong sign mirrors the spectrum.
    group_delay : float, optional
        The delay of an FID's digital filter, in points, in place of what the file states.
    as_complex : bool, default False
        Join scans that are named as real and imaginary parts, such as ``Re`` and ``Im``, into
        complex scans. A file without such a pair is read as usual.

    Returns
    -------
    Trace
        `y` has shape (n,) for one scan and (..., n) for more, with NaN for a missing point. Large
        ``.npy`` and HDF5 arrays stay on disk as a read-only `numpy.memmap` of their own type.
        `meta` holds ``"path"`` and ``"format"``, and ``"x_unit"`` and ``"y_unit"`` if stated.
        `coords` holds what labels the scans, such as a frame, a delay or a stage position.

    Warns
    -----
    UserWarning
        If a point or a column is left out, x turns back, or another reading is likely too.
    """
    options = Options(
        x=x,
        y=as_keys("y", y),
        sigma=as_keys("sigma", sigma),
        layout=layout,
        delimiter=DELIMITERS.get(str(delimiter), delimiter),
        decimal=decimal,
        encoding=encoding,
        lines=as_line_range(lines),
        sheet=sheet,
        block=block,
        by=as_keys("by", by),
        fid_sign=fid_sign,
        group_delay=group_delay,
    )
    if x_file is not None:
        options = replace(options, x_file=_read_axis(x_file, options))
    traces = [_read_one(p, options, x_unit, as_complex) for p in expand(path, without=x_file)]
    for trace in traces:
        for note in trace.meta.get("notes", ()):
            warnings.warn(f"{trace.meta['path']}: {note}", stacklevel=2)
    return traces[0] if len(traces) == 1 else _stacked(traces)


def _read_one(path: Path, options: Options, x_unit: str | None, as_complex: bool = False) -> Trace:
    name = "standard input" if is_standard_input(path) else str(path)
    try:
        with np.errstate(invalid="ignore", over="ignore"):  # a file may hold infinities
            trace = read_file(path, options)
        trace = with_complex_scans(trace) if as_complex else trace
        trace = trace if x_unit is None else in_wavenumbers(trace, x_unit)
    except LineError as error:
        raise ValueError(f"{name}, {error}") from None
    except ValueError as error:
        named = str(error).startswith(name)
        raise ValueError(str(error) if named else f"{name}: {error}") from error.__cause__
    return replace(trace, meta={**trace.meta, "path": name})


def _read_axis(x_file: PathLike, options: Options) -> FloatArray:
    path, *others = expand(x_file)
    trace = _read_one(path, Options(x=INDEX, decimal=options.decimal), None)
    if trace.y.ndim > 1 and trace.meta["format"] == "text" and options.decimal is None:
        with suppress(ValueError):  # alone in a file, 2800,5 is one number
            trace = _read_one(path, Options(decimal=",", delimiter=" "), None)
    if others or trace.y.ndim != 1 or trace.y.dtype.kind == "c":
        raise ValueError(f"x_file {path} must be one file with one column or row of numbers")
    if not np.isfinite(trace.y).all():
        raise ValueError(f"x_file {path} has a missing value")
    return np.array(trace.y, float)


def _stacked(traces: list[Trace]) -> Trace:
    """Put the scans of several files on their common axis, with the `meta` that all agree on."""
    first = traces[0]
    for trace in traces[1:]:
        if not same_axis(first, trace):
            raise ValueError(
                f"{trace.meta['path']} and {first.meta['path']} differ in x or in units: "
                "read them one at a time"
            )
    if len({trace.y.dtype.kind == "c" for trace in traces}) > 1:
        raise ValueError("only some of the files hold complex scans: read them apart")
    with_sigma = [
        trace.sigma.reshape(-1, first.x.size) for trace in traces if trace.sigma is not None
    ]
    if 0 < len(with_sigma) < len(traces):
        raise ValueError("only some of the files have errors: read them apart, or set sigma=[]")
    meta = {
        key: value
        for key, value in first.meta.items()
        if all(_is_same(trace.meta.get(key), value) for trace in traces) and key != "notes"
    }
    check_stacked_fids(traces, meta)
    return Trace(
        first.x,
        np.concatenate([trace.y.reshape(-1, first.x.size) for trace in traces]),
        np.concatenate(with_sigma) if with_sigma else None,
        tuple(name for trace in traces for name in _names_with_file(trace)),
        {**meta, "paths": [trace.meta["path"] for trace in traces]},
        joined_coords(traces),
    )


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_same(first[k], second[k]) for k in first)
    arrays = isinstance(first, np.ndarray) or isinstance(second, np.ndarray)
    return np.array_equal(first, second) if arrays else bool(first == second)


def _names_with_file(trace: Trace) -> list[str]:
    file = Path(trace.meta["path"]).name
    scans = trace.names or range(trace.y.size // trace.x.size)
    return [file] if trace.y.ndim == 1 else [f"{file}: {scan}" for scan in scans]
