"""The covariance at the minimum, and which parameters it cannot speak for."""

import numpy as np

from ..._base.outcome import AT_LOWER_BOUND, AT_UPPER_BOUND, FITTED, HELD, UNDETERMINED, Outcome
from ..._base.typing import FloatArray
from .system import Block, System

RIDGE = 1e-11


def report(system: System, absolute: bool) -> list[Outcome]:
    """Return each group's outcome, but for iterations and status. `dof` is that of the whole."""
    flags = np.select(
        [
            system.position <= system.lower,
            system.position >= system.upper,
            system.diagonal <= 1e-28 * system.scale,
        ],
        [AT_LOWER_BOUND, AT_UPPER_BOUND, UNDETERMINED],
        FITTED,
    )
    moving = flags == FITTED
    # The variance of an undetermined variable is set by the ridge, and no other depends on it.
    fine, inverses = system.inverse(moving, RIDGE)
    coarse, _ = system.inverse(moving, 30 * RIDGE)
    flags[fine > 1.5 * coarse] = UNDETERMINED
    dof = system.valid - int(moving.sum()) + round(RIDGE**2 * fine.sum())
    noise = system.unit**2 if absolute else system.chi2 / dof if dof > 0 else np.nan
    return [
        _report_block(system, block, flags, noise * inverse, dof)
        for block, inverse in zip(system.blocks, inverses, strict=True)
    ]


def _report_block(
    system: System, block: Block, flags: np.ndarray, covariance: FloatArray, dof: int
) -> Outcome:
    variables, values = block.group.variables, block.params(system.position)
    out, free = Outcome.empty(*values.shape), variables.follows >= 0
    out.values[:], out.dof[:], out.flags[:] = values, dof, HELD
    out.flags[:, free] = flags[block.places[:, variables.follows[free]]]
    out.chi2[:] = block.chi2 / system.unit / system.unit
    slopes, fitted = variables.slopes(values), out.flags == FITTED
    out.covariance[:] = np.where(
        fitted[:, :, None] & fitted[:, None, :], slopes @ covariance @ slopes.mT, 0.0
    )
    scan, i = np.nonzero(out.flags > HELD)
    out.covariance[scan, i, i] = np.where(out.flags[scan, i] == UNDETERMINED, np.inf, np.nan)
    return out
