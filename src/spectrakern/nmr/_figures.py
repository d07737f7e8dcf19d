"""NMR spectra, with frequency rising to the left."""

from collections.abc import Sequence
from typing import Any

from .._base.figure import finish, new_figure, plain
from .._base.trace import Trace
from .._base.typing import PathLike

_MAX_CURVES = 10
_LABELS = {"ppm": "Chemical shift (ppm)", "Hz": "Frequency (Hz)"}


def plot_spectra(spectra: Sequence[Trace], path: PathLike | None) -> Any:
    """Draw the real parts of the first scans of `spectra`."""
    figure = new_figure(path, (9, 4))
    axes = figure.subplots()
    total = sum(spectrum.y.size // spectrum.x.size for spectrum in spectra)
    for spectrum in spectra:
        rows = spectrum.y.reshape(-1, spectrum.x.size)[: _MAX_CURVES - len(axes.lines)]
        for index, row in enumerate(rows):
            label = plain(spectrum.names[index]) if spectrum.names and total > 1 else None
            axes.plot(spectrum.x, row.real, linewidth=0.7, label=label)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize="small", loc="upper left")
    if total > _MAX_CURVES:
        axes.set_title(f"First {_MAX_CURVES} of {total} spectra")
    axes.set(xlabel=_LABELS.get(spectra[0].meta.get("x_unit", ""), ""), ylabel="Absorption")
    axes.margins(x=0)
    axes.xaxis.set_inverted(True)
    return finish(figure, path)
