"""Keep the finished chunks of a batch in a folder, and take them over in a later run.

Each chunk is an archive of its own (see `_base.archive`), written atomically, that says which scans
it holds and which run it belongs to. No file describes the others, so damage to one costs only its
scans, and a chunk of another run can never slip in. A run is known by its data, start and settings,
and not by the release, so a later release resumes it. Version 2 adds the noise model to the
settings, and its record to the arrays.
"""

import hashlib
import json
import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.archive import read_archive, write_archive
from ..._base.lock import reserved
from ..._base.outcome import Outcome
from ..._base.progress import progress_bar
from ..._base.typing import FloatArray, PathLike
from ..._base.version import __version__
from .._core.backend import Flag, evaluate
from .._core.problem import Problem
from .._core.record import describe
from .._core.scan_array import ScanArray
from .threads import run_chunks

FORMAT, VERSION = "spectrakern.checkpoint", 2
CHUNK_FILES = "scans-*-*.npz"
MOST_NAMED = 5


class Checkpoint:
    """The folder of one run, whose results go to `out`. Making one reads and checks all data."""

    def __init__(
        self,
        folder: PathLike,
        problem: Problem,
        stack: ScanArray,
        start: FloatArray,
        out: Outcome,
        threads: int,
        progress: bool | None,
    ) -> None:
        self._folder, self._out = Path(folder), out
        identity = {
            **describe(problem),
            "shape": (*stack.shape, stack.n),
            "start or fixed values": _digest(start).hex(),
            **_data_digests(stack, threads, progress),
        }
        self._defaults = {
            "model": _defaults(problem.curve.model),
            "solver": _defaults(problem.solver),
        }
        self._identity = json.loads(json.dumps(identity))
        # A user's function can change while its description stays the same.
        first = start[:1, : len(problem.curve.table)]
        self._curve = evaluate(problem.curve, stack.rows(0, 1)[0], first) if stack.count else []

    def keep(self, chunk: slice) -> None:
        """Write a finished chunk."""
        path = self._folder / f"scans-{chunk.start:010}-{chunk.stop - 1:010}.npz"
        header = {"run": self._identity, "first": chunk.start, "stop": chunk.stop}
        header["spectrakern"] = __version__
        arrays = {"curve": self._curve, **self._out.take(chunk)._asdict()}
        arrays = {name: array for name, array in arrays.items() if array is not None}
        try:
            write_archive(path, FORMAT, VERSION, header, arrays)
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write to the checkpoint ({error.strerror or error}). The chunks in it are "
                "safe: make room or move the folder, then run again to resume",
                os.fspath(self._folder),
            ) from error

    def restore(self) -> list[slice]:
        """Copy the chunks in the folder to `out`, and return the runs of scans still to fit."""
        missing = np.ones(len(self._out.status), bool)
        faults = []
        for path in sorted(self._folder.glob(CHUNK_FILES)):
            try:
                header, arrays = read_archive(path, FORMAT, VERSION)
            except ValueError as error:
                faults.append((path, error))
                continue
            self._refuse_other_run(header["run"], arrays.pop("curve"))
            chunk = slice(header["first"], header["stop"])
            self._out.put(chunk, Outcome(**arrays))
            missing[chunk] = False
        if faults:
            raise self._damaged([path.name for path, _ in faults]) from faults[0][1]
        for path in self._folder.glob(f".{CHUNK_FILES}.*.partial"):  # left by a killed run
            path.unlink(missing_ok=True)
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        return [slice(*pair) for pair in edges.reshape(-1, 2).tolist()]

    def _refuse_other_run(self, identity: dict[str, Any], curve: NDArray[Any]) -> None:
        for part, defaults in self._defaults.items():  # an earlier release had fewer arguments
            added = defaults.keys() & self._identity[part]["arguments"].keys()
            identity[part]["arguments"] = {n: defaults[n] for n in added} | identity[part][
                "arguments"
            ]
        names = self._identity | {"noise": None, "robust": None}
        other = [name for name in names if identity.get(name) != self._identity.get(name)]
        if not other:
            rounding = 1e-9 * np.abs(curve[np.isfinite(curve)]).max(initial=0)
            if np.allclose(curve, self._curve, rtol=0, atol=rounding, equal_nan=True):
                return
        # The commands of version 0.1 made plain fits, which is no longer their default.
        plain = other == ["noise", "robust"] and "noise" not in identity
        raise ValueError(
            f"checkpoint {self._folder} belongs to a run with other data or settings (it differs "
            f"in: {', '.join(other or ['model'])}): repeat that run exactly, or name a new folder"
            + plain
            * ". It holds plain fits, which --noise uniform --no-robust resumes"
        )

    def _damaged(self, names: list[str]) -> ValueError:
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        return ValueError(
            f"checkpoint {self._folder} is damaged, or from a later release: cannot read "
            f"{', '.join(names[:MOST_NAMED])}{more}. Delete what is named and run again: only "
            "those scans are fitted anew"
        )


def reserve(folder: PathLike | None) -> AbstractContextManager[None]:
    """Keep every other run out of the folder, if there is one, for as long as this one lasts."""
    if folder is None:
        return nullcontext()
    path = _make_folder(folder)
    return reserved(
        path,
        f"checkpoint {path} is in use by another run: wait for it to end, or name a new folder",
    )


def _defaults(settings: Any) -> dict[str, Any]:
    return {field.name: field.default for field in fields(settings) if field.default is not MISSING}


def _make_folder(folder: PathLike) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise TypeError(f"checkpoint must be the path of a folder, not {folder!r}")
    path = Path(folder)
    if path.exists() and not path.is_dir():
        raise ValueError(f"checkpoint {path} is a file: give the name of a folder, new or not")
    path.mkdir(parents=True, exist_ok=True)
    return path


def _digest(array: NDArray[Any] | None) -> bytes:
    return b"" if array is None else hashlib.sha256(array.reshape(-1).view(np.uint8).data).digest()


def _data_digests(stack: ScanArray, threads: int, progress: bool | None) -> dict[str, str]:
    """Return digests of all of x, y and sigma, as the solver sees them."""
    chunks = stack.chunks()
    found: dict[int, list[bytes]] = {}

    def digest(chunk: slice, cancel: Flag) -> None:
        found[chunk.start] = list(map(_digest, stack.rows(chunk.start, chunk.stop)))

    with progress_bar(stack.count, progress and None, "checking") as show:
        run_chunks(digest, chunks, threads, show)
    return {
        name: hashlib.sha256(b"".join(found[chunk.start][k] for chunk in chunks)).hexdigest()
        for k, name in enumerate(("x", "y", "sigma"))
    }
