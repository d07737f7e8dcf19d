"""What to distrust in an SFG fit: weak bands, other signs, another line shape or convention."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._base.outcome import CONVERGED, NO_SIGNAL, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    Caution,
    Check,
    Chunk,
    FitChunk,
    FitResult,
    Task,
    band_defects,
    by_chance,
    hurried,
    is_noise,
    make_task,
    search_of,
    shape_note,
)
from ._conversion import apparent
from ._curve import SFGCurve
from ._poles import MOST_BANDS, find_poles, reflected_starts
from ._steps import MOST_FIELDS, SFGSteps

# A rival whose χ² is within this many noise variances is inside the 95% region of one parameter.
WITHIN_NOISE = 4.0
HOPEFUL = 0.1  # a brief fit that exceeds χ² by more than this share will not catch up
OTHER_AMPLITUDE = 4.0  # standard errors, beyond which a rival is another solution
WEAK = 2.0  # standard errors of an amplitude
VAGUE = 0.5  # half widths: a centre with a larger error hardly places its band
# Poles below the axis can explain nothing of a field whose poles lie above it. So the conjugate
# need only gain this many times as much, and two poles are enough to tell.
CONJUGATE_GAIN, FEWEST_POLES = 2.0, 2
SHAPES_TRIED = 3  # numbers of Voigt bands, from that of the fit downwards


def checks(curve: SFGCurve, fits: FitChunk) -> Iterator[Check]:
    for k in range(1, curve.model.bands + 1):
        weak = abs(fits.values[f"amplitude_{k}"]) < WEAK * fits.errors[f"amplitude_{k}"]
        weak &= np.isfinite(fits.errors[f"amplitude_{k}"]) & (fits.out.status != NO_SIGNAL)
        if weak.any():
            half_widths = -apparent(curve, fits.out.values).poles.imag[:, k - 1]
            vague = fits.errors[f"center_{k}"] > VAGUE * half_widths
            yield Check(
                "weak band",
                weak & vague,
                f"amplitude_{k} is within two standard errors of zero, so center_{k} and gamma_{k} "
                "are poorly determined",
            )
            yield Check(
                "errors too large",
                weak & ~vague & curve.has_twin,
                "the two solutions of one band nearly coincide, which makes the standard errors of "
                'the amplitude and the non-resonant term far too large: use profile("amplitude_1")',
            )
    if curve.is_complex:
        yield _conjugate(curve, fits)
    elif curve.model.phases and curve.model.bands:
        yield Check(
            "phases not unique",
            fits.success,
            f"an intensity does not fix the phases: up to {2**curve.model.bands} sets of "
            "amplitudes and phases fit alike; see equivalent_solutions()",
        )


def _conjugate(curve: SFGCurve, fits: FitChunk) -> Check:
    """Find the scans that follow the other sign convention, A/(x − centre − iΓ)."""
    where = np.zeros(len(fits.y), bool)
    rows = np.flatnonzero(~fits.success | fits.noise.misfit | fits.noise.correlated)
    if rows.size:
        chunk = Chunk(fits.x, fits.y, fits.given.sigma).take(rows).in_order()
        count = min(max(curve.model.bands, FEWEST_POLES), MOST_BANDS)
        poles = partial(find_poles, curve, count=count)
        own, other = poles(chunk), poles(chunk._replace(y=chunk.y.conj()))
        gain, points = other.flat_chi2 - other.chi2, chunk.x.shape[1]
        significant = 2 * points * gain > count * by_chance(curve, points) * other.chi2
        where[rows] = significant & (gain > CONJUGATE_GAIN * (own.flat_chi2 - own.chi2))
    return Check(
        "other sign convention",
        where,
        "the complex conjugate of y fits, and y does not: the data follows the convention "
        "A/(x - center - i*gamma). Fit y.conj() (--conjugate), which negates the imaginary part",
    )


def further_warnings(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    if not (fit.success and curve.model.bands) or fit._joint:
        return
    if curve.model.lineshape == "lorentz" and not fit.steps:  # fit_auto has compared the shapes
        yield from _voigt_bands(curve, fit)
    if not (curve.is_complex or curve.model.phases or fit._in_series):
        yield from _rival(curve, fit)


def _voigt_bands(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    """Try Voigt bands where Lorentz ones leave a misfit, or overlap as if to build a shape."""
    _, amplitudes, poles = apparent(curve, fit._out.values[0])
    poles = poles[amplitudes != 0]
    overlaps = np.count_nonzero(abs(poles.real[:, None] - poles.real) < -poles.imag) > poles.size
    if not overlaps and is_noise(fit._scan, fit.best_fit):
        return
    scan = fit._scan.tidied()
    fits = SFGSteps(make_task(curve, free=_freed_background(curve, fit)), scan)
    if fits.scan.size <= fit._problem.n_free + poles.size:
        return
    counts = range(max(poles.size - SHAPES_TRIED, 0) + 1, poles.size + 1)
    least = min((fits.criterion(count) for count in counts), default=-np.inf)
    note = ""
    for count in counts:
        other = fits.other_shape(count)
        if other and (own := fits.information(count, other.chi2, other.n_free)) < least:
            least, note = own, shape_note(other, count)
    if note:
        yield Caution("Voigt bands fit better", note)


def _freed_background(curve: SFGCurve, fit: FitResult[Any]) -> list[str] | None:
    return ["background"] if fit._out.values[0, curve.table.index["background"]] else None


def _signs(amplitudes: Any) -> str:
    return " ".join("+" if a > 0 else "-" if a < 0 else "0" for a in amplitudes)


def _hopeful_fits(task: Task, fit: FitResult[Any], starts: FloatArray) -> Outcome:
    """Fit briefly from each start, and to the end those that come near the first."""
    solver = hurried(task.problem.solver, *SFGSteps.screening)
    brief = task.problem._replace(solver=solver).solve_scan(fit._scan, starts)
    hopeful = brief.chi2 <= brief.chi2[0] * (1 + HOPEFUL) + 2 * WITHIN_NOISE * fit._unit_chi2
    hopeful[0] = True
    return task.problem.solve_scan(fit._scan, brief.values[hopeful])


def _rival(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    """Name a solution on another branch of the field that is as physical and fits as well."""
    values, constraints = fit._out.values[0], fit._problem.constraints
    if curve.model.bands > MOST_BANDS:
        return
    task = Task(fit._problem.for_search._replace(curve=curve.exact), constraints.held_only(values))
    flipped = np.tile(values, (curve.model.bands, 1))
    curve.of_bands(flipped, "amplitude")[np.diag_indices(curve.model.bands)] *= -1
    starts = np.vstack([values, reflected_starts(curve, values, MOST_FIELDS), flipped])
    out = _hopeful_fits(task, fit, constraints.complete(task.start, starts))
    rounding = 1e-22 * np.nanmean((fit._scan.y * fit._scan.weights) ** 2)
    excess = (out.chi2 - out.chi2[0]) / (
        max(fit._unit_chi2, out.chi2[0] / max(fit.dof, 1)) + rounding
    )
    faults = np.count_nonzero(band_defects(task, fit._scan.rows, out.values), axis=1)
    rivals = (out.status == CONVERGED) & (excess < WITHIN_NOISE) & (faults <= faults[0])
    own = curve.of_bands(values, "amplitude")
    errors = np.sqrt(curve.of_bands(fit.covariance.diagonal(), "amplitude"))
    known = own**2 > WITHIN_NOISE * errors**2  # a weaker band has no sign, and a warning of its own
    errors = np.maximum(errors, 1e-6 * abs(own))  # without noise, rounding is no other solution
    for same in own, -own:  # most starts lead back to this fit, and need not be matched with it
        rivals &= (abs(curve.of_bands(out.values, "amplitude") - same) > errors).any(axis=1)
    for k in sorted(np.flatnonzero(rivals), key=excess.__getitem__):
        rival = curve.of_bands(search_of(curve).match(out.values[k], values), "amplitude")
        rival = rival * np.sign(rival * own)[np.argmax(known)]
        if (rival * own < 0)[known].any():
            what = f"the amplitude signs ({_signs(rival)}) instead of ({_signs(own)})"
        elif (abs(rival - own) > OTHER_AMPLITUDE * errors)[known].any() and np.count_nonzero(
            own
        ) > 1:
            what = f"the amplitudes ({', '.join(f'{a:.3g}' for a in rival)})"
        else:
            continue
        verdict = "as well within the noise, so the data does not choose between them"
        if excess[k] < -WITHIN_NOISE:
            verdict = "better, so this is a local minimum: bound the signs, or give another start"
        yield Caution(
            "another solution fits",
            f"a rival with {what} and chi2 {out.chi2[k]:.6g} fits {verdict}",
        )
        return
