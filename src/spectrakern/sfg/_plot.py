"""The equivalent solutions of an SFG fit."""

from typing import Any

import numpy as np

from .._base.figure import finish, new_figure
from .._base.typing import PathLike
from . import EquivalentSolutions

MOST_CURVES = 256


def plot_equivalent(solutions: EquivalentSolutions, path: PathLike | None) -> Any:
    figure = new_figure(path, (7.5, 6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    x = np.linspace(solutions.x.min(), solutions.x.max(), 800)
    shown = EquivalentSolutions(solutions.model, solutions._values[:MOST_CURVES], x)
    fitted, *others = shown.fields().imag
    top.plot(x, solutions.model.evaluate(x, solutions[0]), color="black")
    top.set(ylabel="intensity", title=f"{len(solutions)} solutions with one intensity")
    bottom.axhline(0, color="0.8", linewidth=0.8)
    for curve in others:
        bottom.plot(x, curve, linewidth=0.8, alpha=0.8)
    bottom.plot(x, fitted, color="black", linewidth=2, label="the fit")
    bottom.set(xlabel=solutions.model._labels[0], ylabel="Im χ")
    bottom.legend(frameon=False)
    return finish(figure, path)
