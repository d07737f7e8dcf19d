"""Spectra from interferograms, and the response of the Hilbert–Schmidt solver."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .._base.figure import finish, new_figure, plain
from .._base.trace import Trace
from .._base.typing import FloatArray, PathLike

_MAX_CURVES = 10
_WAVENUMBER = "Wavenumber (cm$^{-1}$)"


class LineResponse(Protocol):
    """What a figure shows of a `Response`."""

    x: FloatArray
    keep: int | None

    @property
    def height(self) -> FloatArray: ...
    @property
    def width(self) -> FloatArray: ...
    @property
    def full_resolution(self) -> float | None: ...


def plot_spectra(
    spectra: Sequence[Trace], response: LineResponse | None, path: PathLike | None
) -> Any:
    """Draw the first scans of `spectra`, above the line height and width if they are truncated."""
    figure = new_figure(path, (8, 6.5 if response else 4))
    ratios = [3, 1, 1] if response else [1]
    top, *lower = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[
        :, 0
    ]
    _draw_scans(top, spectra)
    if response:
        _draw_response(lower, response)
        _shade_reduced([top, *lower], response)
    if top.get_legend_handles_labels()[1]:
        top.legend(fontsize="small")
    lo, hi = min(s.x.min() for s in spectra), max(s.x.max() for s in spectra)
    figure.axes[-1].set(xlabel=_WAVENUMBER, xlim=(lo, hi) if lo < hi else None)
    return finish(figure, path)


def plot_response(response: LineResponse, path: PathLike | None) -> Any:
    """Draw line height and width against wavenumber."""
    figure = new_figure(path, (7, 4.5))
    axes = figure.subplots(2, sharex=True)
    _draw_response(axes, response)
    _shade_reduced(axes, response)
    axes[0].set_title(f"Response with {response.keep} terms" if response.keep else "Response")
    axes[1].set_xlabel(_WAVENUMBER)
    return finish(figure, path)


def _draw_scans(axes: Any, spectra: Sequence[Trace]) -> None:
    total = sum(spectrum.y.size // spectrum.x.size for spectrum in spectra)
    for spectrum in spectra:
        rows = spectrum.y.reshape(-1, spectrum.x.size)[: _MAX_CURVES - len(axes.lines)]
        for index, row in enumerate(rows):
            label = plain(spectrum.names[index]) if spectrum.names and total > 1 else None
            axes.plot(spectrum.x, row, linewidth=0.8, label=label)
    meta = spectra[0].meta
    shown = f", first {_MAX_CURVES} of {total} scans" if total > _MAX_CURVES else ""
    axes.set(title=meta["method"] + shown, ylabel=meta.get("y_unit", "intensity").capitalize())


def _draw_response(axes: Sequence[Any], response: LineResponse) -> None:
    height, width = axes
    height.plot(response.x, response.height, color="0.2", linewidth=1)
    height.set(ylabel="Line height", ylim=(0, 1.1))
    width.plot(response.x, response.width, color="0.2", linewidth=1)
    width.set_ylabel("Width (cm$^{-1}$)")
    if np.isfinite(response.width).any():
        width.set_ylim(0, max(1.15 * np.nanmax(response.width), width.get_ylim()[1]))


def _shade_reduced(axes: Sequence[Any], response: LineResponse) -> None:
    limit = response.full_resolution
    start, end = response.x.min() if limit is None else limit, response.x.max()
    if start < end:
        for panel in axes:
            panel.axvspan(start, end, color="0.92", zorder=0, label="lines lowered and widened")
