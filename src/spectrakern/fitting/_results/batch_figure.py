"""A batch: the spectra, the fits and the residuals across the scans, and then the parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.figure import finish, new_figure, plain
from ..._base.typing import PathLike
from .._core.backend import evaluate
from .._core.scan_array import evenly_spaced
from .fit_figure import draw_curve, draw_residuals
from .parameter_figure import ScanAxis, arrange, draw_parameters
from .report import report_of
from .saved_scans import Absent
from .table import columns_of

if TYPE_CHECKING:
    from .batch import BatchResult

MOST_SCANS, MOST_POINTS = 150, 1000  # of an image, which has hardly more pixels
SPECTRA_HEIGHT = 6.0  # in inches


def plot_batch(fits: BatchResult[Any], path: PathLike | None, ax: Any = None) -> Any:
    if not fits.success.size:
        raise ValueError("the batch has no scans, so there is nothing to plot")
    along = ScanAxis.of(fits.coords, fits.success.size)
    if ax is not None:
        _draw_images(np.ravel(ax), fits, along)
        return finish(np.ravel(ax)[0].figure.figure, path)
    parameters = fits._curve.table.parameters
    rows = arrange([parameters[i] for i in fits._problem.constraints.variables.leader])
    has_scans = not any(isinstance(array, Absent) for array in (fits.x, fits.y, fits.sigma))
    heights = [SPECTRA_HEIGHT] * has_scans + [0.4 + 1.7 * len(rows)]
    figure = new_figure(path, (max(12, 3.3 * max(map(len, rows))), 0.4 + sum(heights)))
    *spectra, lower = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    for upper in spectra:
        images, examples = upper.subfigures(2, 1, height_ratios=(1, 1.15))
        _draw_images(images.subplots(1, 3, sharex=True, sharey=True), fits, along)
        _draw_examples(examples, fits, along)
    table = {name: column.reshape(fits.shape) for name, column in columns_of(fits).items()}
    flagged = fits.flagged
    draw_parameters(lower, rows, table, along, flagged)
    figure.suptitle(_title(fits.success, flagged))
    return finish(figure, path)


def _title(good: Any, flagged: Any) -> str:
    title = f"{np.count_nonzero(good)} of {good.size} scans converged"
    if not good.all():
        title += f" (the others are {'blank' if good.ndim > 1 else 'marked ×'})"
    if warned := np.count_nonzero(good & flagged):
        title += f"; {warned} of them with a warning" + " (orange)" * (good.ndim == 1)
    return title


def _draw_images(panels: Any, fits: BatchResult[Any], along: ScanAxis) -> None:
    """Draw the data, the fits and the residuals, one scan a row, as far as the panels go."""
    shown = np.argsort(along.places)[evenly_spaced(along.places.size, MOST_SCANS)]
    x, y, _ = fits._stack.take(shown.tolist()).rows(0, shown.size)
    points = np.argsort(x, axis=1)[:, evenly_spaced(x.shape[1], MOST_POINTS)]
    x, y = np.take_along_axis(x, points, 1), np.take_along_axis(y, points, 1)
    curves, prefix = evaluate(fits._curve, x, fits._out.values[shown]), ""
    if y.dtype.kind == "c":
        y, curves, prefix = y.imag, curves.imag, "Im "
    low, high = _levels(y)
    reach = max(map(abs, _levels(y - curves)))
    images: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        (f"{prefix}data", y, {"vmin": low, "vmax": high}),
        (f"{prefix}fit", curves, {"vmin": low, "vmax": high}),
        (f"{prefix}residual", y - curves, {"vmin": -reach, "vmax": reach, "cmap": "RdBu_r"}),
    )
    report, places = report_of(fits._curve), along.places[shown].astype(float)
    rows = np.exp(_edges(np.log(places))) if along.scale == "log" else _edges(places)
    for axes, (title, image, colors) in zip(panels, images, strict=False):
        mesh = _draw_rows(axes, _edges(x), rows, image, colors)
        axes.set(xlabel=plain(report_of(fits._curve).x_label(fits._x_unit)), yscale=along.scale)
        axes.set_title(title, fontsize="medium")
        axes.get_figure().colorbar(mesh, ax=axes)
    panels[0].set_ylabel(along.label)
    panels[0].xaxis.set_inverted(report.x_falls)
    if along.label == "scan":
        panels[0].yaxis.get_major_locator().set_params(integer=True)


def _levels(image: Any) -> tuple[float, float]:
    """Return limits for the colours that a few spikes do not set."""
    finite = image[np.isfinite(image)]
    return tuple(np.quantile(finite, [0.002, 0.998])) if finite.size else (0.0, 1.0)


def _edges(centers: Any) -> Any:
    """Return the edges of cells around these rising centres, along the last axis."""
    if centers.shape[-1] == 1:
        return centers + np.array([-0.5, 0.5])
    middles = (centers[..., 1:] + centers[..., :-1]) / 2
    first, last = 2 * centers[..., :1] - middles[..., :1], 2 * centers[..., -1:] - middles[..., -1:]
    return np.concatenate([first, middles, last], axis=-1)


def _draw_rows(axes: Any, columns: Any, rows: Any, image: Any, colors: dict[str, Any]) -> Any:
    """Draw an image whose rows may each have an axis of their own."""
    if len(columns) == 1:
        return axes.pcolormesh(columns[0], rows, image, rasterized=True, **colors)
    for k, row in enumerate(image):
        mesh = axes.pcolormesh(columns[k], rows[k : k + 2], row[None], rasterized=True, **colors)
    return mesh


def _draw_examples(figure: Any, fits: BatchResult[Any], along: ScanAxis) -> None:
    """Draw the fits with the least, the median and the greatest reduced χ²."""
    chi2 = fits.reduced_chi2.ravel()
    order = np.argsort(chi2)[: max(np.count_nonzero(np.isfinite(chi2)), 1)]
    grid = figure.subplots(2, 3, sharex=True, height_ratios=(3, 1))
    chosen = zip(("best", "median", "worst"), order[[0, order.size // 2, -1]], strict=True)
    for (top, bottom), (word, k) in zip(grid.T, chosen, strict=True):
        fit = fits._fit(int(k))
        draw_curve(top, fit, legend=False)
        draw_residuals(bottom, fit)
        where = f"scan {k}" + f", {along.label} = {along.places[k]:g}" * (along.label != "scan")
        top.set_title(f"{word} fit: {where}", fontsize="medium")
        bottom.set_xlabel(plain(report_of(fits._curve).x_label(fits._x_unit)))
    grid[0, 0].xaxis.set_inverted(report_of(fits._curve).x_falls)
