"""Choose the figure for a result.

A technique with a figure of its own for one scan has an entry in `FIGURES`: the module here whose
``plot_fit(fit, path)`` draws it.
"""

import importlib
from typing import Any

from .._typing import PathLike
from ..fitting import BatchResult, FitResult, GlobalResult
from ..io._results_table import gather
from ._batch import arrange, draw_parameters
from ._figure import finish, new_figure
from ._fit import draw_fit, draw_global, panel_grid

FIGURES: dict[str, str] = {
    "ATRModel": "._atr",
    "FabryPerotModel": "._fabry_perot",
    "LineModel": "._nmr",
}


def plot(result: Any, path: PathLike | None) -> Any:
    if isinstance(result, FitResult):
        if module := FIGURES.get(type(result.model).__name__):
            return importlib.import_module(module, __package__).plot_fit(result, path)
        figure = new_figure(path, (7.5, 5.5))
        draw_fit(figure, result)
    elif isinstance(result, GlobalResult):
        rows, columns = panel_grid(result)
        figure = new_figure(path, (5.5 * columns, 4 * rows))
        draw_global(figure, result)
    else:
        return _plot_batch(result, path)
    return finish(figure, path)


def _plot_batch(fits: BatchResult, path: PathLike | None) -> Any:
    names = fits.model.parameter_names
    rows = arrange([names[i] for i in fits._problem.constraints.variables.leader])
    table = {name: column.reshape(fits.shape) for name, column in gather(fits).items()}
    figure = new_figure(path, (3.5 * max(map(len, rows)), 0.8 + 1.9 * len(rows)))
    draw_parameters(figure, rows, table)
    return finish(figure, path)
