"""The equivalent solutions of an SFG fit."""

from typing import Any

from .._base.figure import finish, new_figure
from .._base.typing import ComplexArray, FloatArray, PathLike

AXIS_LABELS = "IR wavenumber", "SFG signal"


def plot_equivalent(
    x: FloatArray, intensity: FloatArray, fields: ComplexArray, count: int, path: PathLike | None
) -> Any:
    """Draw the intensity, and Im χ of `fields` (solutions, n), of which the fit's comes first."""
    figure = new_figure(path, (7.5, 6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    fitted, *others = fields.imag
    top.plot(x, intensity, color="black")
    top.set(ylabel="intensity", title=f"{count} solutions with one intensity")
    bottom.axhline(0, color="0.8", linewidth=0.8)
    for curve in others:
        bottom.plot(x, curve, linewidth=0.8, alpha=0.8)
    bottom.plot(x, fitted, color="black", linewidth=2, label="the fit")
    bottom.set(xlabel=AXIS_LABELS[0], ylabel="Im χ")
    bottom.legend(frameon=False)
    return finish(figure, path)
