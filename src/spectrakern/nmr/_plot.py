"""The figure of a spectrum."""

from typing import Any

from .._base.trace import Trace
from .._base.typing import PathLike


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
    from ._figures import plot_spectra

    if not isinstance(spectrum, Trace):
        raise TypeError(f"spectrum must be a Trace, not {type(spectrum).__name__}")
    if spectrum.meta.get("x_unit") == "s":
        raise ValueError("spectrum is an FID: transform it with spectrakern.nmr.spectrum first")
    return plot_spectra([spectrum], path)
