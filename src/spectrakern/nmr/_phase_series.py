"""Phase many FIDs, so that those of one series keep their signs.

On its own every FID comes out upright, which would erase an inversion recovery. So FIDs whose
phases agree up to a half turn, more closely than chance explains, are taken as a series and share
one sign. The others keep their own phases.
"""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.trace import Trace
from .._base.typing import FloatArray
from ._autophase import (
    DOUBTFUL_ERROR,
    Phasing,
    phase_by_lines,
    refined_by_baseline,
    within_quarter_turn,
)
from ._fid import Signal
from ._phase_readings import SHORTEST_WINDOW

# The phases of a series may drift this far from those of its strongest FID.
MOST_DRIFT = math.radians(20)
# An FID takes the series' phases unless its own differ by more than this many standard deviations.
SIGNIFICANT_DRIFT = 3.0
# Where a series changes sign, an FID under this share of the strongest is near a null. Its lines of
# opposite sign overlap and look like dispersion, so it belongs to the series whatever it shows.
NEAR_NULL = 0.5
# Among unrelated FIDs, some count as a series if they would agree so well by chance this rarely.
CHANCE_OF_SERIES = 0.02
# Each search for a series passes over all FIDs, so this many of the strongest are tried as seeds.
MOST_SEEDS = 16
# Pulse programs whose spectra have lines of both signs.
_EDITED = re.compile(r"dept(?!\D*(45|90))|apt|jmod|pendant", re.IGNORECASE)
# The coordinates along which a signal recovers: Bruker's list, and Varian's usual parameters.
_RECOVERY_TIME = re.compile(r"delay|d\d+|(big)?tau")

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def automatic_phases(fids: Sequence[tuple[Trace, Signal]]) -> list[FloatArray]:
    """Return (p0, p1) in degrees for each FID or stack, of shape (..., 2), and warn of doubts."""
    if not any(fid.y.size for fid, _ in fids):
        return [np.empty((*fid.y.shape[:-1], 2)) for fid, _ in fids]
    rows, found, times = [], [], []
    for fid, (y, _, delay, _) in fids:
        if y.shape[-1] - math.ceil(delay) < SHORTEST_WINDOW:
            raise ValueError(f"automatic phasing needs at least {SHORTEST_WINDOW} points of signal")
        edited = bool(_EDITED.search(str(fid.meta.get("pulse_program", ""))))
        for row in y.reshape(-1, y.shape[-1]):
            rows.append((row, delay))
            found.append(phase_by_lines(row, delay, edited))
        times.append(_recovery_times(fid))
    strength = np.array([np.linalg.norm(row) for row, _ in rows])
    stack = _Stack(found, strength, np.concatenate(times))
    for seed, members in stack.series():
        stack.join(seed, members)
    for doubt in stack.doubts():
        warnings.warn(doubt, stacklevel=4)
    refined = {k: refined_by_baseline(*rows[k], found[k]) for k in set(stack.source)}
    degrees = np.degrees([refined[k] for k in stack.source])
    degrees[:, 0] += np.degrees(stack.turn)
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    parts = np.split(degrees, np.cumsum([each.size for each in times])[:-1])
    return [part.reshape(*fid.y.shape[:-1], 2) for part, (fid, _) in zip(parts, fids, strict=True)]


def _recovery_times(fid: Trace) -> FloatArray:
    """Return each FID's delay, or NaN if the coordinates do not give exactly one."""
    names = [name for name in fid.coords if _RECOVERY_TIME.fullmatch(name)]
    times = fid.coords[names[0]] if len(names) == 1 else np.nan
    return np.broadcast_to(np.asarray(times, float), fid.y.shape[:-1]).ravel()


class _Comparison(NamedTuple):
    """How the phases of some FIDs, at their own lines, differ from those of a seed."""

    distance: FloatArray  # the RMS difference, modulo a half turn
    drift: FloatArray  # the mean of the same
    agrees: Mask
    inverted: Mask
    same_slope: Mask  # False if its own p1 has turned lines of both signs upright
    faint: Mask  # its own phases mean little: it is lost in the noise, or near a null


class _Stack:
    """The FIDs' own phases, and what becomes of them as series are found."""

    def __init__(self, found: list[Phasing], strength: FloatArray, times: FloatArray) -> None:
        self.found, self.strength, self.times = found, strength, times
        self.phases = np.array([each.phases for each in found])
        self.landmarks = np.array([each.landmarks for each in found])
        self.error = np.array([each.error for each in found])
        self.weak = self.error > DOUBTFUL_ERROR
        self.alone = np.ones(len(found), bool)  # its phases rest on itself, so its doubts count
        self.source = np.arange(len(found))  # the FID whose phases it takes
        self.turn = np.zeros(len(found))  # what it adds to that FID's p0
        self.guessed_signs: list[int] = []

    def series(self) -> Iterator[tuple[int, Indices]]:
        """Yield the strongest FID of each series, and the indices of all its FIDs."""
        free, everything = ~self.weak, np.arange(len(self.found))
        for seed in np.argsort(np.where(free, -self.strength, np.inf))[:MOST_SEEDS]:
            if not free[seed]:
                continue
            seen = self._compared(seed, everything)
            near = seen.agrees & free
            if np.count_nonzero(near) > 1 and (near | seen.faint).all():
                yield seed, everything
                return
            if _beyond_chance(np.sort(seen.distance[near])[1:], int(free.sum()) - 1):
                free &= ~near
                yield seed, everything[near]

    def join(self, seed: int, members: Indices) -> None:
        """Give the members of a series one sign, and the seed's phases unless they have drifted."""
        seen = self._compared(seed, members)
        drifted = seen.agrees & (seen.distance > SIGNIFICANT_DRIFT * self.error[members])
        own = drifted & seen.same_slope
        self.source[members] = np.where(own, members, seed)
        self.turn[members] = np.where(own, np.pi * seen.inverted, seen.drift * drifted)
        upright = self._upright(members[seen.agrees], seen.inverted[seen.agrees])
        self.turn[members] += np.pi * seen.inverted[members == upright]
        self.alone[members] = members == upright

    def doubts(self) -> Iterator[str]:
        """Yield a warning for each kind of doubt."""
        flags = np.array([(each.misfit, each.ambiguous, each.both_signs) for each in self.found])
        kinds = (
            "are unreliable{}, because too few lines stand clear of the noise and of each other",
            "leave many lines out of phase{}, as a wrong group delay or a long dead time would",
            "are ambiguous{}, because another first-order phase fits the lines about as well",
            "give lines of both signs{}, so the overall sign is a choice (most lines point up, and "
            "adding 180 degrees to p0 inverts them)",
        )
        for kind, flagged in zip(kinds, [self.weak, *(flags.T & ~self.weak)], strict=True):
            if count := np.count_nonzero(flagged & self.alone):
                which = f" in {count} of {self.alone.size} FIDs" if self.alone.size > 1 else ""
                advice = "look at the spectrum, or give the phases"
                yield f"the automatic phases {kind.format(which)}: {advice}"
        for upright in self.guessed_signs:
            yield (
                f"the series changes sign and has no delays, so the overall sign is a choice: FID "
                f"{upright} (counted from 0) is taken as upright"
            )

    def _compared(self, seed: int, rows: Indices) -> _Comparison:
        change = self.phases[rows] - self.phases[seed]
        difference = change[:, :1] + change[:, 1:] * self.landmarks[rows]
        drift, weak = within_quarter_turn(difference), self.weak[rows]
        distance = np.sqrt(np.mean(drift**2, axis=1))
        agrees = ~weak & (distance < MOST_DRIFT + SIGNIFICANT_DRIFT * self.error[rows])
        inverted = np.cos(difference).mean(axis=1) < 0
        near_null = self.strength[rows] < NEAR_NULL * self.strength[seed]
        faint = weak | (near_null & (agrees & inverted).any())
        same_slope = np.ptp(np.rint(difference / np.pi), axis=1) == 0
        return _Comparison(distance, drift.mean(axis=1), agrees, inverted, same_slope, faint)

    def _upright(self, members: Indices, inverted: Mask) -> int:
        """Return the FID of a series that is to point up: the one that has recovered furthest."""
        strongest = int(members[self.strength[members].argmax()])
        if not inverted.any():
            return strongest
        if np.isfinite(self.times[members]).all():
            return int(members[self.times[members].argmax()])
        # A recovery changes sign once, and its delays usually rise.
        if np.count_nonzero(np.diff(inverted)) == 1:
            chosen = int(members[-1])
            if not inverted[-1]:
                return chosen  # It has the sign of the strongest too.
        else:
            chosen = strongest
        self.guessed_signs.append(chosen)
        return chosen


def _beyond_chance(distances: FloatArray, others: int) -> bool:
    """Say whether too many of `others` lie this near a seed for their phases to be random."""
    from scipy.special import bdtrc

    count = np.arange(1, distances.size + 1)
    chance = bdtrc(count - 1, others, np.minimum(distances / (np.pi / 2), 1))
    # Every size of group is tried, any FID could be the seed, and each member finds the same group.
    return bool((chance * count.size * (others + 1) / (count + 1) < CHANCE_OF_SERIES).any())
