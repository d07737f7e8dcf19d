"""A batch as text."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from .noise_summary import noise_of_batch
from .text import FLAGS, Row, aligned

if TYPE_CHECKING:
    from .batch import BatchResult


def batch_summary(fits: BatchResult[Any]) -> list[str]:
    good, flags = fits.success.ravel(), fits._out.flags
    counts = ", ".join(f"{n} {s}" for s, n in Counter(fits.status.ravel().tolist()).most_common())
    lines = [repr(fits.model), *fits.model._report.setup(), f"{good.size} scans: {counts}"]
    if noise := noise_of_batch(fits._problem.noise, fits._out, fits.x, fits.sigma is not None):
        lines.append(f"Noise: {noise}")
    if good.any():
        lines.append(f"median reduced chi2 {np.median(fits.reduced_chi2.ravel()[good]):.4g}")
        rows: list[Row] = [("", "median", "least", "greatest", "median error", "")]
        for i, name in enumerate(fits.model.parameter_names):
            values, errors = fits.values[name].ravel()[good], fits.errors[name].ravel()[good]
            errors = errors[np.isfinite(errors) & (errors > 0)]
            found = {text: np.count_nonzero(flags[good, i] == flag) for flag, text in FLAGS.items()}
            note = ", ".join(t if t == "held" else f"{t} in {n}" for t, n in found.items() if n)
            spread = (f"{value:.6g}" for value in np.quantile(values, [0.5, 0, 1]))
            rows.append((name, *spread, f"{np.median(errors):.2g}" if errors.size else "", note))
        lines += ["", *aligned(rows)]
    lines += [f"Warning: {note}" for note in fits._notes]
    return lines + fits._flags.lines(lambda k: _index(k, fits.shape))


def _index(flat: int, shape: tuple[int, ...]) -> str:
    return str(flat if len(shape) == 1 else tuple(map(int, np.unravel_index(flat, shape))))
