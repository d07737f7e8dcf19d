"""Find the zero- and first-order phases of one FID, with no starting guess.

The tops of the lines give readings of the phase error. A vote names the straight lines that most of
them lie on, a robust fit refines each, and the most probable one wins. The baseline then has the
last degree or two. Angles are in radians, and positions run from 0 to 1 along the spectrum.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray
from ._phase_baseline import blurred_spectrum, flatten_baseline
from ._phase_readings import LEAST_ERROR, Readings, read_phases

# Readings within one of this many parts of the spectrum are not independent.
REGIONS = 48
# The phases that are voted on. A p1 of 720° is a dead time of two points.
P0_GRID = np.linspace(-np.pi, np.pi, 72, endpoint=False)
P1_GRID = np.linspace(-4 * np.pi, 4 * np.pi, 97)
# The scale of Cauchy's distribution, which is the prior on p1: mostly small, but with heavy tails.
P1_TYPICAL = math.radians(30)
# A slope at the end of the grid loses this share of its votes, so that ties go to the gentlest.
STEEPNESS_HANDICAP = 0.4
# A reading with this error has half a vote. Only the best readings vote, which bounds the cost.
HALF_VOTE_ERROR = 0.25
MOST_VOTERS = 200
# A vote is a Gaussian bump of this σ about a miss of zero, wide enough for the grids' steps. It is
# summed as a cosine series of this many terms.
VOTE_WIDTH = math.sqrt(2) / 5
HARMONICS = 8
# The weight of the series' odd terms, which gives an inverted line about half a vote.
ODD_HARMONICS = 0.3
# A spectrum that is upright as a whole gets this many votes, from this many points of the FID.
# Heights are capped at this quantile, so that the solvent does not decide.
UPRIGHT_VOTES = 4.0
UPRIGHT_POINTS = 256
UPRIGHT_QUANTILE = 0.9
# Beside the winner of the vote, this many slopes are tried that ignore the signs of the lines.
RIVALS = 3
# The misses that the robust fit forgives, round by round: from a vote's width to about a degree.
TOLERANCES = np.geomspace(0.3, 0.02, 12)
# In DEPT and its kin, each line is turned a little by its own coupling. The last fit then forgives
# this much, to find the mean of the lines and not the few that happen to agree.
EDITED_TOLERANCES = np.full(3, math.radians(60))
# A poor shim skews all lines alike, and so turns all readings by up to about this much.
MOST_SHIM_ERROR = math.radians(3)
# The logarithm of the odds against inverted lines, unless the experiment is known to give them.
LOG_ODDS_AGAINST_INVERSION = 5.0
# The same against a line with a phase of its own, such as a suppressed solvent.
LOG_ODDS_AGAINST_STRAY = 5.0
# Phases with other signs or slopes remain possible if they are at most e to this power less likely.
LOG_ODDS_OF_DOUBT = 3.0
# Phases are doubtful if their error exceeds this, at which a line visibly leans.
DOUBTFUL_ERROR = math.radians(4)
# A reading is clear if its error is under this angle, and fits if it misses by under twice that.
CLEAR_ERROR = math.radians(8)
# One stray reading has at most this many votes. A line is read at several resolutions and has more.
VOTES_OF_A_LINE = 0.5
# Phases are doubtful if less than this share of the clear readings' votes fits them.
LEAST_FITTING_SHARE = 0.7
# The baseline may move the phases by this many standard deviations. A larger change comes from the
# tails of a solvent line that has a phase of its own.
MOST_BASELINE_CHANGE = 5.0
# The places at which the phases of two FIDs are compared.
LANDMARKS = 8


class Phasing(NamedTuple):
    """The phases of one FID, and how far they can be trusted."""

    phases: FloatArray  # (p0, p1)
    covariance: FloatArray
    error: float  # of the phase at the lines; infinite if there is no line
    landmarks: FloatArray  # LANDMARKS positions, spread over the lines as their votes are
    both_signs: bool = False  # some lines point down
    ambiguous: bool = False  # another p1 does about as well
    misfit: bool = False  # many lines stay out of phase


def phase_by_lines(fid: NDArray[Any], delay: float, edited: bool) -> Phasing:
    """Phase an FID that starts `delay` points late. If it is `edited`, expect both signs."""
    readings = read_phases(fid, delay)
    quadrature = np.iscomplexobj(fid)
    if not quadrature:
        # The other half is a mirror image, with the opposite phases.
        readings = readings.select(readings.position < 0.5)
    if not readings.position.size:
        return Phasing(np.zeros(2), np.eye(2), math.inf, np.full(LANDMARKS, 0.5))
    votes = _limited(1 / (1 + (readings.error / HALF_VOTE_ERROR) ** 2), readings.position, 1.0)
    either_sign, upright = _vote(readings, votes)
    if quadrature:
        upright += UPRIGHT_VOTES * _uprightness(fid, delay)
    candidates, covariances = _fit_lines(readings, _nominees(either_sign, upright), TOLERANCES)
    best, ambiguous = _choose(readings, votes, candidates, edited)
    if edited:
        candidates, covariances = _fit_lines(readings, candidates, EDITED_TOLERANCES)
    phases, covariance = candidates[best], covariances[best]
    if best and votes @ np.cos(_turned(readings, phases)) < 0:
        phases[0] += np.pi
    middle = np.array([1, np.median(readings.position)])
    error = math.sqrt(middle @ covariance @ middle)
    up, down, astray = _tally(readings, votes, phases)
    covariance[0, 0] += _shim_error(readings, phases) ** 2
    return Phasing(
        phases,
        covariance,
        error,
        _landmarks(readings.position, votes),
        both_signs=bool(min(up, down) > VOTES_OF_A_LINE),
        ambiguous=ambiguous,
        misfit=bool(up + down < LEAST_FITTING_SHARE * (up + down + astray)),
    )


def refined_by_baseline(fid: NDArray[Any], delay: float, found: Phasing) -> FloatArray:
    """Return (p0, p1), moved to where the baseline is smooth if the lines allow it."""
    if math.isinf(found.error) or not np.iscomplexobj(fid):
        return found.phases
    change = flatten_baseline(fid, delay, found.phases, found.covariance) - found.phases
    plausible = change @ np.linalg.solve(found.covariance, change) < MOST_BASELINE_CHANGE**2
    return found.phases + change if plausible else found.phases


def within_quarter_turn(angle: FloatArray) -> FloatArray:
    """Return angles modulo π, so that an inverted line counts as in phase."""
    return angle - np.pi * np.rint(angle / np.pi)


def _turned(readings: Readings, phases: FloatArray) -> FloatArray:
    """Return the readings' angles after `phases` of shape (..., 2), with shape (..., readings)."""
    return readings.angle + phases[..., :1] + phases[..., 1:] * readings.position


def _vote(readings: Readings, votes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the votes on p1 (rows) and p0 (columns): for lines of either sign, and upright."""
    best = np.argsort(votes)[-MOST_VOTERS:]
    phasors = np.exp(1j * (readings.angle[best] + np.outer(P1_GRID, readings.position[best])))
    power = np.tile(votes[best] + 0j, (P1_GRID.size, 1))
    harmonics = np.arange(1, HARMONICS + 1)
    sums = np.array([np.multiply(power, phasors, out=power).sum(axis=1) for _ in harmonics]).T
    sums *= np.exp(-((harmonics * VOTE_WIDTH) ** 2) / 2)
    waves = np.exp(1j * np.outer(harmonics, P0_GRID))
    return (sums[:, 1::2] @ waves[1::2]).real, ODD_HARMONICS * (sums[:, ::2] @ waves[::2]).real


def _uprightness(fid: NDArray[Any], delay: float) -> FloatArray:
    """Return the mean cosine of the spectrum's angle, for each p1 and p0 of the grid."""
    position, spectrum = blurred_spectrum(fid[: UPRIGHT_POINTS + math.ceil(delay)], delay)
    height = np.abs(spectrum)
    weight = np.minimum(height, np.quantile(height, UPRIGHT_QUANTILE)) ** 2
    # The grid is even, so each row of phasors is the one before times a fixed step.
    phasors = np.empty((P1_GRID.size, position.size), np.complex128)
    phasors[0] = np.exp(1j * (np.angle(spectrum) + P1_GRID[0] * position))
    phasors[1:] = np.exp(1j * (P1_GRID[1] - P1_GRID[0]) * position)
    mean = np.cumprod(phasors, axis=0) @ weight / (weight.sum() or 1.0)
    return np.outer(mean, np.exp(1j * P0_GRID)).real


def _nominees(either_sign: FloatArray, upright: FloatArray) -> FloatArray:
    """Return rows of (p0, p1): the winner of the whole vote, and then its rivals."""
    handicap = 1 - STEEPNESS_HANDICAP * np.abs(P1_GRID / P1_GRID[-1])[:, np.newaxis]
    whole = (either_sign + upright) * handicap
    row, column = np.unravel_index(np.argmax(whole), whole.shape)
    profile = np.pad((either_sign * handicap).max(axis=1), 1, constant_values=-np.inf)
    tops = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:]))
    rows = tops[np.argsort(profile[1:][tops])[-RIVALS:]]
    columns = either_sign[rows].argmax(axis=1)
    return np.column_stack([P0_GRID[[column, *columns]], P1_GRID[[row, *rows]]])


def _fit_lines(
    readings: Readings, phases: FloatArray, tolerances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Refine each row of (p0, p1) by least squares that forgive less each round.

    Also return the covariances, of shape (rows, 2, 2).
    """
    position, _, error = readings
    powers = np.vander(position, 3, increasing=True)
    scatter = (2 * error) ** 2  # A miss of two standard deviations is always forgiven.
    for tolerance in tolerances:
        # Early rounds weigh the regions alike, so that two sharp lines cannot drag the fit away.
        blur = (tolerance - tolerances[-1]) ** 2 / 4
        weight = _limited(1 / (error**2 + blur), position, 1 / (LEAST_ERROR**2 + blur))
        miss = within_quarter_turn(_turned(readings, phases))
        trust = weight / np.square(1 + miss**2 / (tolerance**2 + scatter))
        normal, gradient = (trust @ powers)[:, [[0, 1], [1, 2]]], (trust * miss) @ powers[:, :2]
        # The prior settles p1 only where the lines leave it open.
        prior = 1 / (P1_TYPICAL**2 + phases[:, 1] ** 2)
        normal[:, 1, 1] += prior
        gradient[:, 1] += prior * phases[:, 1]
        covariance = np.linalg.inv(normal)
        phases = phases - (covariance @ gradient[..., np.newaxis])[..., 0]
    return phases, covariance


def _choose(
    readings: Readings, votes: FloatArray, candidates: FloatArray, edited: bool
) -> tuple[int, bool]:
    """Return the index of the most probable candidate, and whether another comes near it.

    Lines in two groups can be brought into phase by slopes that differ by half turns between the
    groups. Then only the tilt within each group, and the priors, can tell the slopes apart.
    """
    turned = _turned(readings, candidates)
    variance = readings.error**2 + (MOST_SHIM_ERROR / 2) ** 2
    share = variance * _limited(1 / variance, readings.position, 2 / variance.min())
    # Student's t with three degrees of freedom.
    surprise = 2 * np.log1p(within_quarter_turn(turned) ** 2 / (3 * variance))
    score = -np.minimum(surprise, LOG_ODDS_AGAINST_STRAY) @ share
    score -= np.log1p((candidates[:, 1] / P1_TYPICAL) ** 2)
    if not edited:
        up, down, _ = _tally(readings, votes, candidates)
        score -= LOG_ODDS_AGAINST_INVERSION * (np.minimum(up, down) > VOTES_OF_A_LINE)
    # Slopes a quarter turn apart over the whole spectrum are different solutions.
    differs = np.abs(candidates[:, 1] - candidates[:, 1, np.newaxis]) > np.pi / 2
    best = int(np.argmax(score))
    best = best if differs[0, best] else 0
    return best, bool((score[differs[best]] > score[best] - LOG_ODDS_OF_DOUBT).any())


def _tally(readings: Readings, votes: FloatArray, phases: FloatArray) -> tuple[Any, Any, Any]:
    """Return the votes of the clear readings that point up, down and elsewhere."""
    cosine, limit = np.cos(_turned(readings, phases)), math.cos(2 * CLEAR_ERROR)
    clear = votes * (readings.error < CLEAR_ERROR)
    return (cosine > limit) @ clear, (cosine < -limit) @ clear, (np.abs(cosine) <= limit) @ clear


def _landmarks(position: FloatArray, votes: FloatArray) -> FloatArray:
    order = np.argsort(position)
    shares = (np.arange(LANDMARKS) + 0.5) / LANDMARKS
    return position[order][np.searchsorted(np.cumsum(votes[order]), shares * votes.sum())]


def _shim_error(readings: Readings, phases: FloatArray) -> float:
    """A skewed line reads differently at each resolution, so go by the scatter of the best half."""
    best = readings.error <= np.median(readings.error)
    misses = within_quarter_turn(_turned(readings, phases))[best]
    return min(2 * float(np.abs(misses).mean()), MOST_SHIM_ERROR)


def _limited(weight: FloatArray, position: FloatArray, limit: float) -> FloatArray:
    """Scale the weights so that no region holds more than `limit`: a solvent cannot outvote."""
    region = (position * REGIONS).astype(np.intp)
    return weight / (1 + np.bincount(region, weight)[region] / limit)
