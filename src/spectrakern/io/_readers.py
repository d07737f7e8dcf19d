"""The table of readers. A file goes to the first one that recognises its content.

To add a format, write a module in ``_formats`` and give it a row of `BINARY_READERS` or
`TEXT_READERS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from .._base.trace import Trace
from ._formats import (
    asp,
    foreign,
    hdf5,
    jcamp,
    matlab,
    netcdf,
    nmr,
    nmr_jcamp,
    npy,
    omnic,
    opus,
    spc,
    spe,
    workbook,
)
from ._options import Options
from ._source import Source
from ._text.reader import read_text
from ._unpack import opened


@dataclass(frozen=True)
class Reader:
    """One format. `read` raises ValueError, without the file's name, for a file that it refuses."""

    format: str  # becomes meta["format"], unless `read` sets that itself
    noun: str  # how a message refers to such a file
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Options], Trace]
    options: tuple[str, ...] = ()  # the fields of Options that apply; giving another is an error


_FIDS = ("fid_sign", "group_delay")
_ARRAYS = ("x", "y", "sigma", "layout", "x_file", "decimal", *_FIDS)  # decimal is for x_file
_TABLES = (*_ARRAYS, "lines", "by")


def _is_nmr_folder(source: Source) -> bool:
    """Raw FIDs have no signature, so they go by their name and their neighbours."""
    return source.is_folder or (
        source.path.name in ("fid", "ser")
        and any(source.path.with_name(name).exists() for name in ("acqus", "procpar"))
    )


def _read_jcamp(source: Source, options: Options) -> Trace:
    return nmr_jcamp.from_jcamp(jcamp.read_blocks(source.text, options), options)


def _read_text(source: Source, options: Options) -> Trace:
    trace = read_text(source.text, options)
    trace.meta["encoding"] = source.encoding
    return trace


BINARY_READERS = (
    Reader(
        "NMR",
        "an NMR folder",
        _is_nmr_folder,
        lambda source, options: nmr.read_nmr_folder(source.path, options),
        _FIDS,
    ),
    Reader(
        "OPUS",
        "an OPUS file",
        lambda source: opus.is_opus(source.start),
        lambda source, options: opus.read_opus(source.path, options.block),
    ),
    Reader("SPE", "an SPE file", spe.is_spe, spe.read_spe),
    Reader("OMNIC", "an OMNIC file", omnic.is_omnic, omnic.read_omnic, ("y",)),
    Reader(
        "workbook", "a workbook", workbook.is_workbook, workbook.read_workbook, (*_TABLES, "sheet")
    ),
    Reader("NumPy", "a file of arrays", npy.is_npy, npy.read_npy, _ARRAYS),
    Reader("NumPy", "a file of arrays", npy.is_npz, npy.read_npz, _ARRAYS),
    Reader("HDF5", "a file of arrays", matlab.is_mat_hdf5, matlab.read_mat_hdf5, _ARRAYS),
    Reader("HDF5", "a file of arrays", hdf5.is_hdf5, hdf5.read_hdf5, _ARRAYS),
    Reader("MATLAB", "a file of arrays", matlab.is_mat, matlab.read_mat, _ARRAYS),
    Reader("netCDF", "a file of arrays", netcdf.is_classic, netcdf.read_classic, _ARRAYS),
    Reader("SPC", "an SPC file", spc.is_spc, spc.read_spc, ("y",)),
)
TEXT_READERS = (
    Reader(
        "JCAMP-DX",
        "a JCAMP-DX file",
        lambda source: jcamp.is_jcamp(source.text),
        _read_jcamp,
        ("y", "encoding", *_FIDS),
    ),
    Reader("Agilent ASP", "an ASP file", asp.is_asp, asp.read_asp, ("encoding",)),
    Reader("text", "text", lambda source: True, _read_text, (*_TABLES, "delimiter", "encoding")),
)


def read_file(path: Path, options: Options) -> Trace:
    """Read one file or NMR folder."""
    with opened(path, options.encoding) as source:
        reader = _reader_of(source)
        options.refuse_all_but(reader.options, reader.noun)
        trace = nmr.with_fid_options(reader.read(source, options), options)
    return replace(trace, meta={"format": reader.format, **trace.meta})


def _reader_of(source: Source) -> Reader:
    for reader in BINARY_READERS:
        if reader.recognises(source):
            return reader
    foreign.refuse_known_format(source)
    return next(reader for reader in TEXT_READERS if reader.recognises(source))
