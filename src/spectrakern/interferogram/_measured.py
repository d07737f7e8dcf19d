"""Solve several measured files by the Hilbert–Schmidt method, so that they can be compared."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.trace import Trace
from .._base.typing import PathLike
from ._fourier import FourierSolver
from ._hilbert_schmidt import HilbertSchmidtSolver
from ._spectrum import LASER_DRIFT, Spectrum

# The decomposition takes seconds at this size, and minutes at twice it.
DENSE_SAMPLES = 4096


def solve_alike(
    traces: Sequence[Trace],
    fouriers: Sequence[FourierSolver],
    truncation: dict[str, Any],
    *,
    baseline: bool,
    saved: PathLike | None,
    method: str | None,
    **settings: Any,
) -> tuple[HilbertSchmidtSolver, list[Spectrum]]:
    """Return one solver, and the spectra of all `traces` under one `truncation`.

    Each trace loses its bias and phase by its own of the `fouriers`. The solver is read from the
    file `saved`, or made with the `method` and the `settings` that are given.
    """
    step = float(fouriers[0].step)
    if not np.allclose([fourier.step for fourier in fouriers], step, rtol=LASER_DRIFT, atol=0):
        raise ValueError("the files have different steps: run them one at a time")
    pairs = list(zip(fouriers, traces, strict=True))
    available = min(fourier.symmetrize(trace).x.size for fourier, trace in pairs)
    if saved:
        settings |= {"method": method} if method else {}
        solver = HilbertSchmidtSolver.load(saved, kernel="cosine", step=step, **settings)
        _check_length(solver.x.size, available)
    else:
        needs_terms = not baseline or bool(
            {"keep", "threshold", "power"} & {*truncation, *settings}
        )
        method = method or ("dense" if needs_terms else None)
        solver = _new_solver(available, method, step=step, **settings)
    if solver.x.size < available and "samples" not in settings:
        warnings.warn(
            f"using {solver.x.size} of {available} samples, which lowers the resolution: "
            "--samples sets the number",
            stacklevel=2,
        )
    scans = [fourier.symmetrize(trace, solver.x.size) for fourier, trace in pairs]
    return solver, _solved_together(solver, scans, baseline=baseline, **truncation)


def _new_solver(
    available: int, method: Any, samples: int | None = None, **settings: Any
) -> HilbertSchmidtSolver:
    """Take the whole scan unless the dense method is asked for, which is slow on a long one."""
    if samples is None:
        method = method or ("dense" if available <= DENSE_SAMPLES else "iterative")
        samples = min(available, DENSE_SAMPLES) if method == "dense" else available
    _check_length(samples, available)
    return HilbertSchmidtSolver(samples, method=method or "auto", **settings)


def _check_length(samples: int, available: int) -> None:
    if samples > available:
        raise ValueError(
            f"the solver needs {samples} samples, but the scan has only {available} from its "
            "centre burst on: lower --samples"
        )


def _solved_together(
    solver: HilbertSchmidtSolver, scans: list[Trace], **options: Any
) -> list[Spectrum]:
    """Solve all `scans` as one batch, and return a spectrum for each, with its own warnings."""
    rows = [scan.y.reshape(-1, scan.x.size) for scan in scans]
    together = solver.solve(np.vstack(rows), **options)
    parts = np.split(together.y, np.cumsum([len(block) for block in rows[:-1]], dtype=int))
    return [
        replace(
            together,
            y=part.reshape(*scan.y.shape[:-1], -1),
            names=scan.names,
            coords=scan.coords,
            warnings=together.warnings + scan.meta["warnings"],
        )
        for scan, part in zip(scans, parts, strict=True)
    ]
