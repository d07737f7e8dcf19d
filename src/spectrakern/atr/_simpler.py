"""Find out whether Voigt bands or a baseline explain a scan with far fewer bands.

Lorentz bands can imitate both: a Gaussian band takes two dozen, and an offset a row of broad ones.
The sum of squares then looks good, but κ has a ripple or is too large throughout.
"""

import itertools
from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..fitting._extend import Curve, Scan, make_task, search_of
from ._curve import bare
from ._steps import ATRSteps

# The arguments of the model that are tried, with their values from the plainest on.
FEATURES: dict[str, tuple[Any, ...]] = {"lineshape": ("lorentz", "voigt"), "baseline": (None, 0, 1)}
MOST_BANDS = 8  # the models are compared with up to this many, which keeps the trial cheap
# A fit that does not reach the noise must lower χ² by this factor, which halves the residual.
DECISIVE = 4.0
# Where Voigt bands fit far better but not to the noise, more Lorentz bands than this only trace the
# line shape: on water, twice as many lower the error of κ by a fiftieth.
WRONG_SHAPE_BANDS = 24
EVIDENCE = 10.0  # a difference of the information criterion that Kass and Raftery call very strong


class Simpler(NamedTuple):
    """Other arguments for the model, and the number of bands with which they fit better."""

    arguments: dict[str, Any]
    bands: int
    to_the_noise: bool

    def advice(self) -> str:
        voigt, factor = "lineshape" in self.arguments, "baseline" in self.arguments
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        flags = " ".join(f"--{name} {value}" for name, value in self.arguments.items())
        return (
            f"{self.bands} {'Voigt ' * voigt}band{'s' * (self.bands != 1)}"
            f"{' and a factor on R' * factor} would fit "
            f"{'down to the noise' if self.to_the_noise else 'far better than as many of these'}"
            f": use {keywords} ({flags})"
        )


class CountingSteps(ATRSteps):
    """The steps of `fit_auto`, which spends no bands on a wrong line shape."""

    def stop_reason(self, count: int) -> str:
        if (reason := super().stop_reason(count)) or not self.simpler:
            return reason
        arguments, enough, to_the_noise = self.simpler
        if "baseline" in arguments or count < (enough if to_the_noise else WRONG_SHAPE_BANDS):
            return ""
        return "further bands would only mend the line shape, which Voigt bands have"

    @cached_property
    def simpler(self) -> Simpler | None:
        """What fits decisively better, unless the user's constraints may be to blame."""
        found = simpler_model(self)
        return None if found and self._is_constrained() else found

    def _is_constrained(self) -> bool:
        given, usual = (
            self._given.constraints,
            steps_for(self.curve, self.whole).original.constraints,
        )
        bands = usual.table.by_band
        return bool(given.ties or given.held.intersection(bands.flat)) or not (
            np.array_equal(given.lower[bands], usual.lower[bands])
            and np.array_equal(given.upper[bands], usual.upper[bands])
        )


class _Trial(NamedTuple):
    criterion: float
    chi2: float
    simpler: Simpler


def simpler_model(plain: ATRSteps, features: Collection[str] = tuple(FEATURES)) -> Simpler | None:
    """Return what explains a scan decisively better than the bands of `plain`, if anything."""
    model = plain.curve.model
    lacking = {n: FEATURES[n][-1] for n in features if getattr(model, n) == FEATURES[n][0]}
    if not lacking:
        return None
    own = _tried(plain, {})
    if own.simpler.to_the_noise and not _overlap(plain, own.simpler.bands):
        return None
    flexible, count = _steps(plain, lacking), own.simpler.bands
    if count and not own.simpler.to_the_noise:  # a first look, from the bands already found
        look = flexible.fit(count, flexible.converted(plain, count)[None])
        promising = look.chi2[0] * np.sqrt(DECISIVE) < own.chi2
        if not (promising or flexible.explains(flexible.task(count).curve, look.values[0])):
            return None
    every = _tried(flexible, lacking)
    if not every.simpler.to_the_noise:
        # A baseline cannot be told from broad absorption unless all else is explained.
        if "lineshape" not in lacking or every.chi2 * DECISIVE > own.chi2:
            return None
        voigt = {"lineshape": lacking["lineshape"]}
        trial = every if voigt == lacking else _tried(_steps(plain, voigt), voigt)
        return trial.simpler if trial.chi2 * DECISIVE < own.chi2 else None
    trials = [own, *(_tried(_steps(plain, some), some) for some in _between(lacking)), every]
    best = min(trials, key=lambda t: t.criterion + EVIDENCE * _changes(t.simpler.arguments))
    return None if best is own else best.simpler


def _between(names: Collection[str]) -> list[dict[str, Any]]:
    """Return the arguments of each model between the plainest and the most flexible."""
    return [
        {n: value for n, value in zip(names, values, strict=True) if value != FEATURES[n][0]}
        for values in itertools.product(*(FEATURES[name] for name in names))
    ][1:-1]


def _changes(arguments: dict[str, Any]) -> int:
    return sum(FEATURES[name].index(value) for name, value in arguments.items())


def steps_for(curve: Curve[Any], scan: Scan) -> ATRSteps:
    """Return the search of a tidied scan with no constraints but its own limits."""
    task = make_task(curve.changed(bands=2, beyond=None))
    return ATRSteps(search_of(task.curve).bounded(task, [scan.x]), scan)


def _steps(plain: ATRSteps, arguments: dict[str, Any]) -> ATRSteps:
    n0 = float(plain.best(0).values[0, 0])
    return steps_for(plain.curve.changed(n0=n0, **arguments), plain.scan)


def _tried(fits: ATRSteps, arguments: dict[str, Any]) -> _Trial:
    """Add bands until the residual is noise, or `MOST_BANDS` are reached."""
    count = 0
    while count < MOST_BANDS and fits.scan.size > fits.task(count + 1).problem.n_free + 1:
        if fits.is_noise(count) and not fits.pays(count + 1):
            break
        count += 1
    found = Simpler(arguments, count, fits.is_noise(count))
    return _Trial(fits.criterion(count), float(fits.best(count).chi2[0]), found)


def _overlap(fits: ATRSteps, count: int) -> bool:
    """Say whether two bands lie within their half widths of each other, as imitations do."""
    curve, values = bare(fits.task(count).curve), fits.best(count).values[0]
    centers, widths = curve.bands(values)[1], curve.half_widths(values)
    close = abs(centers[:, None] - centers) < widths[:, None] + widths
    return bool(np.count_nonzero(close) > count)
