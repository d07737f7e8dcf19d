"""Whether a fit has found a signal, and when to stop looking: see `_kernels/signal.pxd`."""

import math
from typing import Any

import numpy as np

from .system import System

NOISE_PATIENCE, PATIENCE, HORIZON = 16, 100, 10


def by_chance(parameters: int, points: Any) -> Any:
    """Return the most that a fit which searches noise gains over a constant, in variances."""
    return parameters + 4 * math.sqrt(2 * parameters) + 2 * np.log(points)


class SignalTest:
    """Compares a fit with the best constant in each part of each scan."""

    def __init__(self, system: System) -> None:
        self.system, self.flat_chi2 = system, 0.0
        products, squares, ordered = 0.0, 0.0, True
        for block in system.blocks:
            levels = block.levels()
            weights, chi2 = block.misfit(levels)
            residual = (block.group.y - levels) * weights
            self.flat_chi2 += float(chi2.sum())
            products += float(np.vdot(residual[:, 1:], residual[:, :-1]))
            squares += float(np.vdot(residual, residual))
            ordered &= block.group.ordered
        white = ordered and products * math.sqrt(system.valid) <= 3 * squares
        self.patience = NOISE_PATIENCE if white else PATIENCE

    def is_signal(self, chi2: float) -> bool:
        """Whether this χ² beats a constant by more than parameters that search noise would."""
        s, gain = self.system, self.flat_chi2 - chi2
        chance = by_chance(s.size, s.valid)
        variance = chi2 / max(s.valid - s.size, 1)
        if all(block.group.poisson for block in s.blocks):
            variance = max(variance, s.unit**2)
        return gain > 1e-24 * s.data_norm2 and gain > chance * variance

    def is_hopeless(self, steps: int, fall: float) -> bool:
        """Whether to give up after a step that has lowered χ² by `fall`."""
        if steps >= NOISE_PATIENCE and not self.is_signal(0.0):  # the scans are constant
            return True
        within_reach = max(self.system.chi2 - HORIZON * fall, 0.0)
        return steps >= self.patience and not self.is_signal(within_reach)
