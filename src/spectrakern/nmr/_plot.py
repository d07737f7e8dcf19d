"""The figure of spectra, with frequency rising to the left."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.figure import finish, new_figure, plain
from .._base.trace import Trace
from .._base.typing import PathLike

AXIS_LABELS = {"ppm": "Chemical shift (ppm)", "Hz": "Frequency (Hz)"}
MOST_CURVES = 10


def plot(spectrum: Trace, path: PathLike | None = None) -> Any:
    """Draw the real part of a spectrum or a stack, with ppm or Hz rising to the left.

    Parameters
    ----------
    spectrum : Trace
        What `spectrum` returns.
    path : path, optional
        Where to save the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(spectrum, Trace):
        raise TypeError(f"spectrum must be a Trace, not {type(spectrum).__name__}")
    if spectrum.meta.get("x_unit") == "s":
        raise ValueError("spectrum is an FID: transform it with spectrakern.nmr.spectrum first")
    return plot_spectra([spectrum], path)


def plot_spectra(spectra: Sequence[Trace], path: PathLike | None) -> Any:
    """Draw the real parts of the first scans of `spectra`."""
    figure = new_figure(path, (9, 4))
    axes = figure.subplots()
    total = sum(spectrum.y.size // spectrum.x.size for spectrum in spectra)
    for spectrum in spectra:
        rows = spectrum.y.reshape(-1, spectrum.x.size)[: MOST_CURVES - len(axes.lines)]
        for index, row in enumerate(rows):
            name = spectrum.names[index] if spectrum.names else ""
            where = coordinates_of(spectrum, index)
            label = where if where and len(spectra) == 1 else name
            axes.plot(spectrum.x, row.real, linewidth=0.7, label=plain(label))
    if total > 1 and axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    if total > MOST_CURVES:
        axes.set_title(f"First {MOST_CURVES} of {total} spectra")
    meta = spectra[0].meta
    mode = meta["phase"] if isinstance(meta.get("phase"), str) else "absorption"
    axes.set(xlabel=AXIS_LABELS.get(meta.get("x_unit", ""), ""), ylabel=mode.capitalize())
    axes.margins(x=0)
    axes.xaxis.set_inverted(True)
    return finish(figure, path)


def coordinates_of(trace: Trace, index: int) -> str:
    """Return the coordinates of one scan as text, such as "delay 0.25"."""
    values = {name: np.ravel(column)[index] for name, column in trace.coords.items()}
    return ", ".join(
        f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in values.items()
    )
