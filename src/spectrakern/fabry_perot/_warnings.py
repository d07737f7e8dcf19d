"""Warnings about a Fabry–Perot fit: a misfit, too short a scan, and shifts that the data loses."""

from collections.abc import Iterator
from typing import Any, cast

from ..fitting._extend import FitResult
from ._adapt import in_words, shown_by
from ._adequacy import adequacy
from ._curve import FabryPerotCurve
from ._labels import LEAST_ORDERS
from ._lost import Neighbours
from ._misfit import Misfit

FAR_FROM_NOISE = 10.0  # χ² of a constant, over S_lim


def cautions(fit: FitResult[Any]) -> Iterator[str]:
    curve = cast(FabryPerotCurve, fit._curve)
    if fit.status in ("no band found", "needs a start") or not curve.model.lines:
        yield from _failure(fit, curve)
        return
    covered, constraints = curve.layout.orders(fit._out.values[0], fit.x), fit._problem.constraints
    if covered < LEAST_ORDERS and curve.layout.rate not in constraints.held and not fit._joint:
        yield (
            f"the scan covers less than one order ({covered:.2f}), so scan_rate rests on the shape "
            "of a fringe alone, and with it every shift and width: give it in fixed"
        )
    if misfit := Misfit(fit).warning():
        yield misfit
    neighbours = Neighbours(fit)
    for k, i in enumerate(curve.layout.shifts, 1):
        if i not in constraints.held and (reason := neighbours.why_lost(k)):
            yield (
                f"shift_{k + 1} is lost: {reason}, so neither it nor the abundances are "
                "determined; tie or fix the widths, or fit fewer lines"
            )


def _failure(fit: FitResult[Any], curve: FabryPerotCurve) -> Iterator[str]:
    chi2, limit, _ = adequacy(fit)
    if chi2 > FAR_FROM_NOISE * limit and (shown := shown_by(curve, fit._scan.tidied())):
        arguments = ", ".join(f"{name}={value}" for name, value in shown.items())
        yield f"{in_words(shown)}: give the model {arguments}"
    elif fit.status == "needs a start":
        yield (
            "the scan does not show a whole order, so its period is unknown: give scan_rate, which "
            "is 2π over the change of x in one free spectral range"
        )
    elif chi2 > FAR_FROM_NOISE * limit:
        yield (
            "the scan is not just noise, but shows no evenly spaced bright fringes: use one "
            "direction of the ramp, or for a ring pattern the inner rings (--rings, --range)"
        )
