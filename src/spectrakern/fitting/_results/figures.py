"""Choose the figure for a result.

A technique with a figure of its own for one scan has an entry in `FIGURES`: the module here whose
``plot_fit(fit, path)`` draws it.
"""

import importlib
from typing import Any

from ..._base.figure import finish, new_figure
from ..._base.typing import PathLike
from .. import BatchResult, FitResult, GlobalResult
from .batch_figure import arrange, draw_parameters
from .fit_figure import draw_fit, draw_global, panel_grid
from .table import gather

FIGURES: dict[str, str] = {
    "ATRModel": "...atr._plot",
    "FabryPerotModel": "...fabry_perot._plot",
    "LineModel": "...nmr._figures",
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
