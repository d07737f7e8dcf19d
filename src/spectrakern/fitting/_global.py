"""Global fits: the public face."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ._core.constraints import Bounds, Ties
from ._core.noise import NoiseKind
from ._core.scan import check_scan
from ._core.solvers import Solver
from ._core.task import make_task, named_start, require_scalar
from ._model import Model, ScaledModel
from ._results.joint import GlobalResult
from ._run.joint import fit_jointly
from ._run.joint_solve import Member


@dataclass(frozen=True, eq=False)
class Dataset:
    """One scan of a global fit, with its own model, axis, weights and constraints.

    Parameters
    ----------
    model : Model
    x, y : array_like, shape (n,)
    start, sigma, fixed, free, bounds, tie, noise, robust
        As for `Model.fit`.
    """

    model: Model
    x: ArrayLike
    y: ArrayLike
    start: Mapping[str, float] | ArrayLike | None = None
    sigma: ArrayLike | None = None
    fixed: Mapping[str, float] | None = None
    free: Iterable[str] | None = None
    bounds: Bounds | None = None
    tie: Ties | None = None
    noise: NoiseKind = "uniform"
    robust: bool = False


def fit_global(
    datasets: Iterable[Dataset],
    shared: str | Iterable[str] = (),
    *,
    scale: bool = False,
    solver: Solver | None = None,
) -> GlobalResult:
    """Fit several scans as one problem, at a cost that is linear in their number.

    Parameters
    ----------
    datasets : list of Dataset
        Of those with uniform noise, either all have `sigma`, or none has and they are taken to be
        equally noisy. With ``noise="auto"``, each is weighted by the noise that it shows.
    shared : list of str
        Names or patterns, such as ``"center_*"``, of the parameters that have one value in all
        datasets that have them. Such a parameter takes its start from the first dataset that gives
        one, is fixed if any dataset fixes it, and obeys the bounds of all.
    scale : bool
        Multiply each model by a parameter ``scale`` of its own, which is held at 1 in the first
        dataset. With ``shared="*"`` this fits repeats that differ only in overall intensity.
    solver : LevenbergMarquardt or GaussNewton, optional

    Returns
    -------
    GlobalResult
    """
    sets = list(datasets) if isinstance(datasets, Iterable) else [datasets]
    if not sets:
        raise ValueError("datasets is empty: give at least one Dataset")
    scaled: dict[int, Model] = {}
    members = [_member(k, d, scaled if scale else None, solver) for k, d in enumerate(sets)]
    return fit_jointly(members, shared, scale)


def _member(k: int, d: Dataset, scaled: dict[int, Model] | None, solver: Solver | None) -> Member:
    if not (isinstance(d, Dataset) and isinstance(d.model, Model)):
        raise TypeError(f"datasets must hold Dataset(model, x, y) objects, but number {k} does not")
    curve, start, fixed = d.model._curve.for_data(d.y), d.start, d.fixed
    try:
        scan = check_scan(d.x, d.y, d.sigma, curve.is_complex)
        curve.check_data(scan.x, scan.y)
        if scaled is not None:
            start = named_start(curve.table, start)
            curve = scaled.setdefault(id(curve), ScaledModel(curve.model))._curve
            fixed = fixed if k else {"scale": 1.0, **(fixed or {})}
        task = make_task(curve, start, fixed, d.free, d.bounds, d.tie, solver, d.noise, d.robust)
        task.problem.noise.check_data(scan.y, scan.sigma is not None)
        return Member(require_scalar(task), scan)
    except (ValueError, TypeError) as error:
        raise type(error)(f"dataset {k}: {error}") from None
