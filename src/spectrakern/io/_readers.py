"""Recognise a file by its content, whatever its name, and hand it to its reader."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.trace import Trace
from ._errors import as_damage
from ._formats.containers import read_hdf5, read_mat, read_npy, read_npz
from ._formats.jcamp import is_jcamp, read_jcamp
from ._formats.nmr import from_jcamp, read_nmr_folder
from ._formats.opus import is_opus, read_opus
from ._formats.workbook import read_workbook
from ._options import Options, listed, pick
from ._text.encoding import as_utf8
from ._text.reader import read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
_ARRAY_OPTIONS = ("x", "y", "sigma", "layout", "x_file", "decimal")  # decimal is for x_file
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls): save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"%PDF": "a PDF document, not data",
    b"\x80\x04\x95": "a Python pickle, which is never loaded: save the arrays as .npz",
    b"\x80\x05\x95": "a Python pickle, which is never loaded: save the arrays as .npz",
}


def read_file(path: Path, options: Options, block: str | None) -> Trace:
    """Read one file or NMR folder."""
    if path.is_dir() or _is_fid(path):
        options.refuse_all_but((), "an NMR folder")
        return _marked(read_nmr_folder(path), "NMR")
    if not path.is_file():  # a pipe can be read only once
        return _read_characters(path.read_bytes(), options)
    with open(path, "rb") as file:
        start = file.read(4096)
    if is_opus(start):
        options.refuse_all_but((), "an OPUS file")
        return _marked(read_opus(path, block), "OPUS")
    if start.startswith(b"PK\x03\x04"):
        return _read_zip(path, options)
    matlab = start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")
    hdf5 = any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048))
    if hdf5 or matlab or start.startswith(b"\x93NUMPY"):
        options.refuse_all_but(_ARRAY_OPTIONS, "a file of arrays")
        if hdf5:
            return _marked(read_hdf5(path, options, matlab), "HDF5")
        if matlab:
            return _marked(read_mat(path, options), "MATLAB")
        return _marked(read_npy(path, options), "NumPy")
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise ValueError(f"this is {what}")
    return _read_characters(path.read_bytes(), options)


def _is_fid(path: Path) -> bool:
    """Raw FIDs have no signature, so they go by their name and their neighbours."""
    return path.name in ("fid", "ser") and any(
        path.with_name(name).exists() for name in ("acqus", "procpar")
    )


def _marked(trace: Trace, kind: str) -> Trace:
    return replace(trace, meta={"format": kind, **trace.meta})


def _read_zip(path: Path, options: Options) -> Trace:
    with as_damage("workbook or archive"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        options.refuse_all_but((*_ARRAY_OPTIONS, "sheet", "lines"), "a workbook")
        return read_workbook(path, options)
    if not any(member.endswith(".npy") for member in members):
        raise ValueError("this ZIP archive is neither .xlsx nor .npz: unpack it, or export CSV")
    options.refuse_all_but(_ARRAY_OPTIONS, "a file of arrays")
    return _marked(read_npz(path, options), "NumPy")


def _read_characters(data: bytes, options: Options) -> Trace:
    text, encoding = as_utf8(data, options.encoding)
    del data
    lines = text.decode().split("\n") if text[:4096].lstrip()[:2] in (b"##", b"$$") else []
    if is_jcamp(lines):
        options.refuse_all_but(("y", "encoding"), "a JCAMP-DX file")
        trace = _chosen_spectra(read_jcamp(lines), options)
        is_fid = "FID" in trace.meta["jcamp"].get("DATATYPE", "").upper()
        return from_jcamp(trace) if is_fid else trace
    if options.sheet is not None:
        raise ValueError("sheet applies only to a workbook, and this is text")
    trace = read_text(text, options)
    return replace(trace, meta={**trace.meta, "encoding": encoding})


def _chosen_spectra(traces: list[Trace], options: Options) -> Trace:
    """Stack the spectra of a compound JCAMP-DX file, or those of them that `y` names."""
    titles = [trace.names[0] if trace.names else str(i) for i, trace in enumerate(traces)]
    chosen = pick("y", options.y or range(len(traces)), titles, range(len(traces)), "block")
    first, *others = (traces[i] for i in chosen)
    if not all(same_axis(first, other) for other in others):
        raise ValueError(
            f"the blocks differ in x or in units ({listed(titles)}): choose with y (--y)"
        )
    if not others:
        return first
    return replace(
        first, y=np.stack([traces[i].y for i in chosen]), names=tuple(titles[i] for i in chosen)
    )


def same_axis(a: Trace, b: Trace) -> bool:
    """Say whether two traces have the same x, and no units that contradict each other."""
    units = ({a.meta.get(key), b.meta.get(key)} - {None} for key in ("x_unit", "y_unit"))
    return (
        a.x.shape == b.x.shape
        and np.allclose(a.x, b.x, rtol=1e-12, atol=0)
        and all(len(stated) < 2 for stated in units)
    )
