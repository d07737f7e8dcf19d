"""Read off a scan which way its fringes point, how often its ramp turns, and how far it bends."""

from typing import Any

import numpy as np

from ..fitting._extend import Scan, make_task, search_of
from ._curve import FabryPerotCurve
from ._folded_steps import FoldedSteps
from ._folding import Fold, Record, aligned
from ._sweeps import AGREE, convincing, find_folds
from ._tasks import with_floor

# A polynomial suffices unless a higher one more than halves the mismatch between the orders, and
# takes away this share of the scan's variance: that of fringes displaced by 3% of their width.
BEND_MATTERS = 0.002
# The skewness of a single fringe passes this at a finesse of about 7. Several lines can fill an
# order and leave a gap that looks like a dip, but hardly so narrow a one.
PLAIN_SKEWNESS = 1.5
REPEATS_WELL = 0.1  # the most excess of the mismatch at which the fold is taken for the true one
TRIAL_LINES = 6  # enough to fill an order, so that only the shape of the fringes decides
CLEARLY_BETTER = 0.5  # the share of χ² that overrules the sign of the signal


def _order_needed(record: Record, fold: Fold) -> int:
    for order in range(1, fold.sweep.order):
        lower = aligned(
            record, fold.sweep.approximated(order, fold.sweep.turns.size), fold.profile.size
        )
        if lower and lower.mismatch < fold.mismatch + max(
            fold.excess, fold.noise / 4, BEND_MATTERS
        ):
            return order
    return fold.sweep.order


def _chi2_of_lines(curve: FabryPerotCurve, scan: Scan, record: Record, fold: Fold) -> float:
    task = search_of(curve).bounded(make_task(curve, free=["background"]), [scan.x])
    steps = FoldedSteps(with_floor(task, curve, scan.y), scan, record, fold, fold.sweep)
    return float(steps.alike.best(curve.model.lines).chi2[0])


def _points_down(curve: FabryPerotCurve, scan: Scan, record: Record, fold: Fold) -> bool:
    profile = fold.profile[fold.seen] - fold.profile[fold.seen].mean()
    skewness, negative = np.mean(profile**3) / np.mean(profile**2) ** 1.5, record.level < 0
    if not -PLAIN_SKEWNESS < skewness < (PLAIN_SKEWNESS if negative else 0):
        return bool(skewness < 0)
    curve = curve.with_bands(max(curve.model.lines, TRIAL_LINES)).one_even_ramp
    up, down = (
        _chi2_of_lines(curve.changed(inverted=i), scan, record, fold) for i in (False, True)
    )
    return not up < CLEARLY_BETTER * down if negative else down < CLEARLY_BETTER * up


def shown_by(curve: FabryPerotCurve, scan: Scan) -> dict[str, Any]:
    """Return the arguments of the model that a tidied scan contradicts, with their right values."""
    model = curve.model
    if scan.x.size < 2 or not np.isfinite(scan.y).all():
        return {}
    with np.errstate(all="ignore"):
        record = Record(scan)
        folds = list(filter(convincing, find_folds(record, 0.0, np.inf, model.backend)))
        folds = [fold for fold in folds if fold.excess < REPEATS_WELL]
        if not (folds and record.stands_out):
            return {}
        fold = min(folds, key=lambda fold: max(fold.excess, 2 * AGREE))  # or else the simplest
        found = {
            "inverted": _points_down(curve, scan, record, fold),
            "turns": max(fold.sweep.turns.size, model.turns),
            "scan_order": max(_order_needed(record, fold), model.scan_order),
        }
    return {name: value for name, value in found.items() if value != getattr(model, name)}


def in_words(arguments: dict[str, Any]) -> str:
    """Say what these arguments of the model mean."""
    words = {
        "inverted": "the fringes point " + ("down" if arguments.get("inverted") else "up"),
        "turns": "the ramp turns "
        + {1: "once", 2: "twice"}.get(n := arguments.get("turns", 0), f"{n} times"),
        "scan_order": "the scan is not linear",
    }
    *first, last = (words[name] for name in arguments)
    return f"{', '.join(first)} and {last}" if first else last


def as_advice(arguments: dict[str, Any]) -> str:
    listed = ", ".join(f"{name}={value}" for name, value in arguments.items())
    return f"{in_words(arguments)}: give the model {listed}"
