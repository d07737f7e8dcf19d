"""Levenberg–Marquardt and Gauss–Newton, by the compiled solver's rules, on a `System`.

It neither bends its steps nor corrects them by a secant, so it may need more of them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.outcome import (
    ABORTED,
    CONVERGED,
    HELD,
    MAX_ITERATIONS,
    NO_DATA,
    NO_SIGNAL,
    NOT_FINITE,
    STALLED,
    UNDETERMINED,
    Options,
    Outcome,
)
from ..._base.typing import FloatArray
from .covariance import report
from .signal import SignalTest
from .system import Group, Mask, System


class Step(NamedTuple):
    change: FloatArray
    gain: float
    pinned: Mask

    @property
    def bounded(self) -> bool:
        return bool(self.pinned.any())


class Descent:
    """One minimisation."""

    def __init__(
        self, system: System, options: Options, needs_signal: bool, cancelled: Callable[[], bool]
    ) -> None:
        self.signal = SignalTest(system) if needs_signal else None
        self.system, self.options, self.cancelled = system, options, cancelled
        self.steps, self.milestone = 0, math.inf
        self.crossed = np.zeros(system.size, bool)

    def run(self) -> int:
        if not self.system.move_to(self.system.position, 0.0):
            return NOT_FINITE
        status = self.gauss_newton() if self.options.step_length else self.levenberg_marquardt()
        if status != ABORTED and self.signal and not self.signal.is_signal(self.system.chi2):
            return NO_SIGNAL
        return status

    def is_hopeless(self, fall: float) -> bool:
        share = self.options.step_length or 1.0  # of a whole step
        return bool(self.signal and self.signal.is_hopeless(int(share * self.steps), fall / share))

    def negligible(self) -> float:
        s = self.system
        return self.options.tolerance * s.chi2 + 4e-16 * math.sqrt(s.chi2 * s.data_norm2)

    def moving(self) -> Mask:
        s = self.system
        held = (s.position <= s.lower) & (s.gradient <= 0)
        held |= (s.position >= s.upper) & (s.gradient >= 0)
        return ~held & (s.diagonal > 0)

    def propose(self, damping: float) -> Step:
        s, moving = self.system, self.moving()
        pinned, fixed_part = np.zeros(s.size, bool), np.zeros(s.size)
        while True:
            change = s.solve(damping, moving & ~pinned, fixed_part)
            room = np.where(change > 0, s.upper, s.lower) - s.position
            crossing = (abs(room) < abs(change)) & ~pinned
            if not crossing.any():
                return Step(change, s.gain(change), pinned)
            # Pin those that get there first; the others may stay inside once these have stopped.
            fraction = np.where(crossing, room / change, np.inf)
            crossing &= fraction <= max(2 * fraction.min(), np.median(fraction[crossing]))
            fixed_part[crossing] = (room * np.where(self.crossed, 1.0, 0.8))[crossing]
            pinned |= crossing

    def try_step(self, step: Step, length: float, required: float) -> bool:
        s, change = self.system, length * step.change
        trial = np.where(change <= s.lower - s.position, s.lower, s.position + change)
        before, lengths = s.position, s.diagonal
        if not s.move_to(np.where(change >= s.upper - s.position, s.upper, trial), required):
            return False
        if (s.diagonal < 1e-8 * lengths).any() and not step.bounded:  # a plateau: go back
            s.move_to(before, -math.inf)
            return False
        self.steps, self.crossed = self.steps + 1, step.pinned
        return True

    def judge_standstill(self) -> int:
        s, moving = self.system, self.moving()
        limit = max(self.options.tolerance, 1e-6) * s.chi2 + 1e-20 * s.data_norm2
        return (
            STALLED if (s.gradient[moving] ** 2 > limit * s.diagonal[moving]).any() else CONVERGED
        )

    def has_levelled_off(self) -> bool:
        if self.steps % 100:
            return False
        fall, self.milestone = self.milestone - self.system.chi2, self.system.chi2
        return fall < 0.1 * math.sqrt(self.options.tolerance) * self.system.chi2

    def levenberg_marquardt(self) -> int:
        damping, growth, failed = 1e-3, 2, False
        while not self.cancelled():
            negligible, before = self.negligible(), self.system.chi2
            step = self.propose(damping)
            if step.gain <= negligible and not step.bounded:
                if failed:
                    return self.judge_standstill()
                undamped = self.propose(0.0)
                if undamped.gain <= negligible and not undamped.bounded:
                    return CONVERGED
                while step.gain <= negligible and not step.bounded and damping > 1e-40:
                    damping *= 0.01
                    step = self.propose(damping)
            if self.steps >= self.options.max_iterations:
                return MAX_ITERATIONS
            failed = not (step.gain > 0 and self.try_step(step, 1.0, 1e-4 * step.gain))
            if failed:
                damping, growth = damping * growth, 2 * growth
                if damping > 1e40:
                    return self.judge_standstill()
                continue
            fall = before - self.system.chi2
            if self.is_hopeless(fall):
                return NO_SIGNAL
            idle = 4 * fall < step.gain <= 4 * negligible and not step.bounded
            if (idle or self.has_levelled_off()) and self.judge_standstill() == CONVERGED:
                return CONVERGED
            ratio = min(2 * fall / step.gain - 1, 1.0)
            damping, growth = max(damping * max(0.1, 1 - ratio**3), 1e-40), 2
        return ABORTED

    def gauss_newton(self) -> int:
        while not self.cancelled():
            negligible, step = self.negligible(), self.propose(0.0)
            if step.gain <= negligible and not step.bounded:
                return CONVERGED
            if self.steps >= self.options.max_iterations:
                return MAX_ITERATIONS
            length = 1.0 if step.gain <= negligible else self.options.step_length
            before = self.system.chi2
            while not self.try_step(step, length, 0.0):
                length /= 2
                if length * step.gain <= 0.1 * negligible or length < 1e-12:
                    return self.judge_standstill()
            if self.is_hopeless(before - self.system.chi2):
                return NO_SIGNAL
        return ABORTED


def _failure(group: Group) -> Outcome:
    out, held = Outcome.empty(*group.start.shape), group.variables.follows < 0
    out.values[:] = np.where(held, group.start, np.nan)
    out.flags[:] = np.where(held, HELD, UNDETERMINED)
    out.covariance[:], out.chi2[:], out.dof[:] = np.nan, np.nan, 0
    return out


def solve(
    groups: Sequence[Group],
    options: Options,
    absolute: bool,
    needs_signal: bool,
    cancelled: Callable[[], bool] = lambda: False,
) -> list[Outcome]:
    """Fit all groups as one problem. `absolute` says that the weights are 1/σ.

    `options.poisson` takes all groups as counts, and `Group.poisson` takes one so. The covariance
    of a fit that has nothing but counts is never scaled by χ².
    """
    if options.poisson:
        groups = [replace(g, weights=np.sign(g.weights), poisson=True) for g in groups]
    absolute = absolute or all(group.poisson for group in groups)
    with np.errstate(all="ignore"):
        system = System(groups)
        descent = Descent(system, options, needs_signal, cancelled)
        if not math.isfinite(system.data_norm2):
            status = NOT_FINITE
        else:
            status = descent.run() if system.valid >= max(system.size, 1) else NO_DATA
        if status in (NO_DATA, NOT_FINITE, ABORTED):
            outcomes = [_failure(group) for group in groups]
        else:
            outcomes = report(system, absolute)
    for outcome in outcomes:
        outcome.iterations[:], outcome.status[:] = descent.steps, status
    return outcomes
